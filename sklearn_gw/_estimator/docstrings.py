"""Passages that several docstrings share, each named in braces on a line of its own."""

import re
import textwrap

SHARED_DOCS = {
    "fit_parameters": """\
X : array-like of shape (n_samples, n_features)
    The features. With a target, they may be text, categories and booleans too.
y : array-like of shape (n_samples,)
    The target. GWPCA and GWSummaryStatistics ignore it.
coords : array-like of shape (n_samples, n_axes), GeoSeries or GeoDataFrame
    Where each row is, as (x, y) or (longitude, latitude). Polygons count by their
    centroids. Leave it out if `coord_columns` is set.
sample_weight : array-like of shape (n_samples,), default=None
    Multiplies the kernel weights. A row of weight zero gets results but affects none.""",
    "return_std": """\
return_std : bool, default=False
    Whether to return standard deviations too.

Returns
-------
y : ndarray of shape (n_queries,)
    The predictions.
std : ndarray of shape (n_queries,)
    The standard deviation of a new observation about each prediction, if asked for.""",
    "query_parameters": """\
X : array-like of shape (n_queries, n_features)
    The features.
coords : array-like of shape (n_queries, n_axes), GeoSeries or GeoDataFrame
    Where the rows are, unless `coord_columns` is set.""",
    "score_parameters": """\
X : array-like of shape (n_queries, n_features)
    The features.
y : array-like of shape (n_queries,)
    The true values. Transformers ignore them.
coords : array-like of shape (n_queries, n_axes), GeoSeries or GeoDataFrame
    Where the rows are, unless `coord_columns` is set.
sample_weight : array-like of shape (n_queries,), default=None
    The rows' weights in the score.""",
    "confidence_parameter": """\
confidence : float, default=0.9
    The share of new rows that the intervals should hold.""",
    "boosting_parameters": """\
final_estimator : estimator, default=None
    Takes the place of scikit-learn's ensembles, as LightGBM might. It is fitted twice: with
    the local predictions among its features, and without.
random_state : int, RandomState or None, default=0
    The seed of the default ensembles.
{kriging_parameters}""",
    "boosting_attributes": """\
estimators_ : dict of str to estimator
    The fitted ensembles.
weights_ : dict of str to float
    Their shares of the blend near the training rows, and the kriging's.""",
    "meta_parameters": """\
estimator : estimator
    The local model. Its ``fit`` must take ``sample_weight``.
n_models : int or None, default=200
    How many well-spread anchors get a model; a place blends those of its nearest ones. None
    fits a model at every place that is asked for, when it is asked for.
global_weight : float, default=0.0
    The global model's share of each prediction, from 0 to 1.
random_state : int, RandomState or None, default=0
    The seed for an estimator that has none of its own.
criterion : {"cv", "place_cv"}, default="cv"
    The automatic bandwidth has the least squared error on held-out rows, or places, around
    a sample of anchors.
{window_parameters}""",
    "meta_attributes": """\
estimators_ : list of estimator
    The anchors' models.
anchors_ : ndarray of shape (n_anchors, n_axes)
    Where they are.
global_estimator_ : estimator
    The model of all rows.""",
    "multiscale_parameters": """\
bandwidth : "auto", float or list, default="auto"
    One value for all terms, or one for each with the intercept first. Any entry may be
    "auto" or ``np.inf``.
max_iter : int, default=30
    The most rounds of searching every bandwidth in turn.
n_probes : int, default=64
    Random vectors for large data. Each standard error is then off by about
    ``(2 * n_probes) ** -0.5`` of itself.
random_state : int, RandomState or None, default=0
    The seed of those vectors. Coefficients and bandwidths do not depend on it.""",
    "multiscale_attributes": """\
bandwidths_ : ndarray of shape (n_terms,)
    Each term's bandwidth, the intercept first.
bandwidth_ : float or ndarray
    The value of `bandwidth` that gives this fit: one number if all are equal, else a list.
effective_n_params_per_term_ : ndarray of shape (n_terms,)
    Each term's share of the trace of the hat matrix.
n_iter_ : int
    The number of search rounds.""",
    "window_parameters": """\
bandwidth : float or "auto", default="auto"
    If `adaptive`, a whole number of neighbours, or a share of the rows in (0, 1];
    otherwise a distance. ``np.inf`` gives the global model, and "auto" minimises
    `criterion`.
{other_window_parameters}""",
    "other_window_parameters": """\
adaptive : bool, default=True
    Whether `bandwidth` counts neighbours or is a distance.
kernel : str or callable, default="bisquare"
    "gaussian", "exponential", "bisquare", "tricube", "boxcar", "triangular",
    "epanechnikov", "triweight", or a function of an array of distance / radius.
metric : str or callable, default="auto"
    "euclidean", "manhattan", "chebyshev", "minkowski", "haversine" (degrees in,
    kilometres out), "spacetime" (the last coordinate is time), "precomputed", or a function
    ``f(A, B)`` that returns a distance matrix.
    "auto" is "haversine" for geometry in a geographic CRS, else "euclidean".
metric_params : dict, default=None
    ``p`` for "minkowski", the rotation ``theta`` in radians, the keyword arguments
    of a callable, or ``time_scale``, ``past_only`` and ``space`` for "spacetime".
coord_columns : list of str or int, default=None
    The columns of X that hold the coordinates, instead of passing ``coords``.
n_jobs : int, default=None
    Number of workers, as in joblib. Results do not depend on it.
verbose : int, default=0
    Whether to show progress on stderr.""",
    "slope_parameters": """\
fit_intercept : bool, default=True
    Whether each local model has an intercept.
max_leverage : float, default=2.0
    Where a window's slopes would give a prediction more than about this many times the
    error variance, they yield to the global ones. ``np.inf`` gives the textbook prediction.""",
    "global_features": """\
global_features : list of str or int, default=None
    The columns of X, by name or position, whose coefficients are the same everywhere.
    "intercept" names the intercept. A category's name stands for all its levels, and
    "column=level" for one.""",
    "linear_criterion": """\
criterion : {"aicc", "aic", "bic", "cv", "gcv", "place_cv"}, default="aicc"
    What the automatic bandwidth minimises; "cv" is the leave-one-out error.
    "place_cv" leaves out all rows at a place together: use it for panels and surveys.""",
    "bandwidth_attribute": """\
bandwidth_ : int or float
    The bandwidth in use: a neighbour count, a distance, or ``np.inf``.""",
    "coefficient_attributes": """\
coef_ : ndarray of shape (n_samples, n_features)
    The local coefficients at the training rows, with a column for each of `coef_names_`.
intercept_ : ndarray of shape (n_samples,)
    The local intercepts.
fitted_values_ : ndarray of shape (n_samples,)
    The predictions at the training rows.""",
    "inference_attributes": """\
coef_se_, intercept_se_ : ndarray
    Standard errors; NaN where a window cannot identify the coefficient.
leverage_ : ndarray of shape (n_samples,)
    The diagonal of the hat matrix.
aicc_, aic_, bic_ : float
    Information criteria.
effective_n_params_ : float
    The effective number of parameters.""",
    "variance_attribute": """\
sigma2_ : float
    The error variance of a row of average weight.""",
    "smoother_parameters": "{window_parameters}\n{linear_criterion}\n{slope_parameters}",
    "smoother_attributes": """\
{bandwidth_attribute}
{coefficient_attributes}
{inference_attributes}
{variance_attribute}""",
    "classes_attribute": "classes_ : ndarray of shape (n_classes,)\n    The labels.",
    "exposure_column": """\
exposure_column : str or int, default=None
    The column of X that holds the exposure, instead of passing ``exposure``.""",
    "place_results": """\
Returns
-------
results : DataFrame or GeoDataFrame
    One row for each place, on the index of X or of ``coords``. It is a GeoDataFrame
    when the coordinates came as geometry.""",
    "places_parameter": """\
coords : array-like of shape (n_places, n_axes), GeoSeries or GeoDataFrame, default=None
    The places, such as a grid. By default the training rows, which adds the columns
    that need an observation, such as residuals.""",
    "map_options_and_result": """\
ax, **options : object
    As for :func:`plot_map`.

Returns
-------
display : Display
    The map.""",
    "cv_criterion": """\
criterion : {"cv", "place_cv"}, default="cv"
    The automatic bandwidth minimises the leave-one-out error.
    "place_cv" leaves out all rows at a place together: use it for panels and surveys.""",
    "penalty_parameters": """\
alpha : float, "auto" or "local", default="auto"
    The penalty. "auto" takes the one with the least leave-one-out error, jointly with an
    automatic bandwidth. "local" takes, at each place, the one with the least
    kernel-weighted leave-one-out error among the rows around it.
{window_parameters}
{cv_criterion}
{slope_parameters}""",
    "penalty_attributes": """\
alpha_ : float or ndarray of shape (n_samples,)
    The penalty in use; an array with ``alpha="local"``.
local_alpha_ : ndarray of shape (n_samples,)
    The penalty at each training row.
{bandwidth_attribute}
{coefficient_attributes}""",
    "glm_parameters": """\
alpha : float, default=0.0
    Shrinks local coefficients toward the global fit. It adds ``alpha / 2`` times their
    squared standardised distance to each window's negative log-likelihood.
criterion : {"aicc", "aic", "bic", "cv", "place_cv"}, default="aicc"
    What the automatic bandwidth minimises; "cv" is the leave-one-out deviance.
    "place_cv" leaves out all rows at a place together: use it for panels and surveys.
{window_parameters}
{slope_parameters}""",
    "glm_attributes": """\
{coefficient_attributes}
{inference_attributes}
deviance_ : float
    The deviance at the training rows.
dispersion_ : float
    1, or the Pearson estimate where the family has a free dispersion.
degenerate_ : ndarray of shape (n_samples,)
    True where a window had no finite estimate, and got a weak penalty.
near_separation_ : ndarray of shape (n_samples,)
    True where a window's estimate is finite but extreme.
deviance_aicc_ : float
    The AICc with the deviance in place of the likelihood, as GWR4 and mgwr report it.""",
}


def with_passages(text: str) -> str:
    def passage(match: re.Match[str]) -> str:
        return textwrap.indent(with_passages(SHARED_DOCS[match[2]]), match[1])

    return re.sub(r"(?m)^( *)\{(\w+)\}$", passage, text)


_BOXCAR = with_passages("{window_parameters}").replace('default="bisquare"', 'default="boxcar"')
SHARED_DOCS["kriging_parameters"] = _BOXCAR + "\n{cv_criterion}"
SHARED_DOCS["varying_parameters"] = _BOXCAR.replace("gives the global model", "takes all it can")


def _methods_with(argument: str, at_fit: str, at_predict: str) -> dict[str, str]:
    """Whole docstrings of the methods that take a known part of the prediction."""
    heading = f"{argument} : array-like of shape (n_samples,), default=None\n    "
    given = "{}\n\nParameters\n----------\n{}\n" + heading
    returns = "\n\nReturns\n-------\n"
    query, confidence = SHARED_DOCS["query_parameters"], SHARED_DOCS["confidence_parameter"]
    docs = {
        "fit": given.format(
            'Choose the bandwidth if it is "auto", and fit the model.',
            SHARED_DOCS["fit_parameters"],
        )
        + f"{at_fit}{returns}self : object\n    The fitted estimator.",
        "predict": given.format("Predict each row's mean from the rows around its place.", query)
        + f"{at_predict}\n{SHARED_DOCS['return_std']}",
        "predict_interval": given.format(
            "Return an interval for each row's target, from the errors of left-out rows nearby.",
            f"{query}\n{confidence}",
        )
        + f"As for `predict`.{returns}bounds : ndarray of shape (n_queries, 2)\n"
        "    The lower and the upper bound, inside the target's range.",
        "score": given.format(
            "Return the share of the best constant's loss that is explained: D², or R².",
            SHARED_DOCS["score_parameters"],
        )
        + f"Needed if the model was fitted with one.{returns}score : float\n"
        "    1 for a perfect fit, 0 for predicting that constant.",
    }
    return {f"{method}_with_{argument}": text for method, text in docs.items()}


SHARED_DOCS |= _methods_with(
    "exposure",
    "What each count is out of, such as the population at risk.",
    "1 gives rates. So does None, with a warning if the model was fitted with an exposure.",
) | _methods_with(
    "offset", "A known part of each row's linear predictor.", "Added to the linear predictor."
)
