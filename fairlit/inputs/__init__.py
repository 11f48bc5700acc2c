"""The one place where users' tables are checked, matched by name and turned into numbers."""

from fairlit.inputs.columns import category_codes, is_categorical, numbers, one_warning_each
from fairlit.inputs.encoder import Encoder
from fairlit.inputs.frames import (
    as_frame,
    matching_frame,
    resolve_columns,
    row_fingerprints,
    training_frame,
)
from fairlit.inputs.vectors import (
    binary_target,
    check_known,
    check_number,
    check_option,
    check_weights,
    choose,
    group_codes,
    numeric_target,
    one_per_row,
)

__all__ = [
    "Encoder",
    "as_frame",
    "binary_target",
    "category_codes",
    "check_known",
    "check_number",
    "check_option",
    "check_weights",
    "choose",
    "group_codes",
    "is_categorical",
    "matching_frame",
    "numbers",
    "numeric_target",
    "one_per_row",
    "one_warning_each",
    "resolve_columns",
    "row_fingerprints",
    "training_frame",
]
