"""What a model file stores for each class, and how the state in an older file is migrated."""

from collections.abc import Callable
from inspect import signature
from typing import Any

from fairlit.groups.base import TableEstimator, defaults_of

State = dict[str, Any]

# The only classes that loading may build. A class may move, but its stored name must not change.
CLASSES = {
    name: home
    for home, names in {
        "fairlit.groups": "AnchoredGroups GivenGroups LatentGroups LearnedGroups TabulatedGroups",
        "fairlit.groups.attribute": "AttributeModel",
        "fairlit.groups.mixture": "Mixture",
        "fairlit.inputs": "Encoder",
        "fairlit.inputs.sparse": "SparseEncoder",
        "fairlit.models": "FairClassifier FairGammaRegressor FairPoissonRegressor FairRegressor "
        "FairThreshold FairTweedieRegressor ProxySearch Residualizer",
        "fairlit.models.basis": "ResidualBasis",
        "fairlit.models.bound": "GapBound",
        "fairlit.models.selection": "FixedSelection",
        "fairlit.semms": "SEMMS",
        "sklearn.frozen": "FrozenEstimator",
    }.items()
    for name in names.split()
}

# A class stores its constructor's arguments, and what is listed here for it and for its bases.
# To rename an attribute without changing the file format, write "stored_name=new_name".
FITTED = {
    "BaseEstimator": "columns_in_ n_features_in_ feature_names_in_ _sklearn_output_config reading_",
    "GroupModel": "group_names_ weights_ certainty_",
    "AnchoredGroups": "given_ share_columns_ shares_ membership_columns_ proxies_ encoder_ coef_ "
    "profile_ p_value_ cautions_ known_as_ known_rows_ known_values_ factors_",
    "GivenGroups": "membership_columns_ labelled_",
    "LatentGroups": "proxies_ numeric_ levels_ center_ scale_ identifiability_ cautions_ mixture_ "
    "n_iter_ converged_ log_likelihood_ n_parameters_ separation_ searched_",
    "LearnedGroups": "proxies_ model_ n_known_ separation_ profile_ known_rows_ known_values_",
    "TabulatedGroups": "proxies_ unprotected_ recoded_ encoder_ coef_ profile_ cautions_",
    "FairModel": "groups_ known_rows_ known_values_ estimated_gap_",
    "FairLinearModel": "selector_ selected_ basis_ theta_ totals_",
    "FairClassifier": "classes_ n_iter_ bound_ penalty_ shifted_",
    "FairGLM": "n_iter_ used_exposure_",
    "FairRegressor": "r2_on_groups_",
    "FairThreshold": "classes_ encoder_ levels_ estimator_ shares_ shifts_ bound_ threshold_ "
    "lever_encoder_ lever_coef_",
    "ProxySearch": "results_ best_proxies_ best_estimator_",
    "Residualizer": "groups_ known_rows_ known_values_ basis_",
    "SEMMS": "signs_ support_ inclusion_probabilities_ locked_out_ effect_mean_ effect_variance_ "
    "error_variance_ gain_ terms_",
    "AttributeModel": "encoder_ ridge_ intercepts_ slopes_",
    "Encoder": "numeric_ levels_ reference_ position_ names_ source_ mean_ scale_ imputed_",
    "SparseEncoder": "source_ mean_ scale_",
    "ResidualBasis": "encoder_ mean_ scale_ loadings_",
}


def _with_defaults(cls: type, state: State) -> State:
    """Add the parameters that a later version has. Their defaults give the earlier behaviour."""
    return defaults_of(cls) | state


# Entry v − 1 turns an object's state from version v into version v + 1.
MIGRATIONS: list[Callable[[type, State], State]] = [_with_defaults] * 3


def declared(cls: type) -> dict[str, str]:
    """Map each name that a class stores to the attribute that holds it."""
    entries = [*signature(cls).parameters]
    entries += [entry for base in cls.__mro__ for entry in FITTED.get(base.__name__, "").split()]
    return {entry.partition("=")[0]: entry.rpartition("=")[2] for entry in entries}


def state_of(instance: Any) -> State:
    """Return the declared state, and any public attribute that the instance's user has added."""
    own, fields = vars(instance), declared(type(instance))
    added = {k: v for k, v in own.items() if k[0] != "_" and k not in fields.values()}
    return {name: own[attribute] for name, attribute in fields.items() if attribute in own} | added


def check_attributes(cls: type, state: State) -> None:
    """Refuse a state that would hide one of the class's methods."""
    for key in state:
        if key.startswith("__") or callable(getattr(cls, key, None)):
            raise ValueError(f"{key!r} is not an attribute that a {cls.__name__} stores")


def restore(cls: type, state: State, version: int | None = None) -> Any:
    """Build an instance from the state in a file of that version."""
    for migrate in MIGRATIONS[version - 1 :] if version else ():
        state = migrate(cls, state)
    check_attributes(cls, state)
    instance: Any = object.__new__(cls)
    fields = declared(cls)
    vars(instance).update({fields.get(name, name): value for name, value in state.items()})
    if isinstance(instance, TableEstimator):
        instance.__setstate__(dict(vars(instance)))  # as after a pickle
    return instance
