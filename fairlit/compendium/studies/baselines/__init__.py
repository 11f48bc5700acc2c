"""The methods that the paper compares with, written afresh; see ``docs/baselines.md``."""

try:
    from fairlit.compendium.studies.baselines.arl import ARL
    from fairlit.compendium.studies.baselines.fairrf import ConstrainS, FairRF, RemoveR, Vanilla
    from fairlit.compendium.studies.baselines.fairws import FairWS
    from fairlit.compendium.studies.baselines.ksmote import KSMOTE
    from fairlit.compendium.studies.baselines.reduction import Reduction
except ModuleNotFoundError as error:
    raise ModuleNotFoundError(
        f"The baselines need {error.name}. Install fairlit with its 'baselines' extra.",
        name=error.name,
    ) from error

__all__ = ["ARL", "KSMOTE", "ConstrainS", "FairRF", "FairWS", "Reduction", "RemoveR", "Vanilla"]
