import re
import textwrap
from pathlib import Path

import matplotlib.pyplot as plt

README = Path(__file__).parents[1] / "README.rst"


def test_the_example_runs():
    code = re.search(r"code:: python\n((?:\n|    .*\n)+)", README.read_text())[1]
    found = {}
    plt.switch_backend("Agg")
    exec(textwrap.dedent(code), found)
    plt.close("all")
    assert len(found["table"]) == 25_357
    assert (found["std"] > 0).all()
    assert len(found["maps"].axes_) == 2
