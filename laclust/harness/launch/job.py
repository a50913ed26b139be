"""What one job does. It draws nothing, so that a launcher's workers need not import Matplotlib."""

import json
import traceback
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path

import pandas as pd
from hydra.core.hydra_config import HydraConfig
from omegaconf import DictConfig

from laclust.errors import UserError, brief
from laclust.harness import trials
from laclust.harness.identity import TrialKey
from laclust.harness.launch.compose import to_settings
from laclust.harness.plugins import Plugin, borrowing
from laclust.harness.report.summary import print_table, summarise
from laclust.harness.results import versions_of
from laclust.harness.settings import Settings
from laclust.support.files import write_text
from laclust.support.terminal import notice, say

_POOR_REFERENCE = 0.9  # a ratio to the reference below this is worth a remark


@dataclass(frozen=True)
class JobEnd:
    """How a job ended: where its trials are stored, or else why it failed."""

    results_dir: str = ""
    run: str = ""  # the path of its CSV
    trials: Sequence[TrialKey] = ()
    versions: Sequence[str] = ()  # of its code and data, if any of them are the user's own
    failure: str = ""


def run_one(settings: Settings, serial: bool = True) -> tuple[JobEnd, pd.DataFrame]:
    """Complete one run and print its table. Return how it ended, and the run's summary.

    Unless the job is `serial`, others may print to the same terminal while it runs. It then shows
    no progress bar, and repeats its title above its table.
    """
    say(settings.title())
    path, rows = trials.run(settings, progress=serial)
    summary = summarise(rows.assign(run=path.stem, dataset=settings.shown_dataset()))
    if not serial:
        say(f"Finished {settings.title()}")
    print_table(summary, settings.metrics)
    if summary["ratio"].min() < _POOR_REFERENCE and settings.reference != "classes":
        cure = "" if settings.reference == "best" else " algo.reference=best finds a better one."
        notice(f"The reference is a poor local optimum: a method costs far less.{cure}")

    say(f"Trials: {path} (record: {path.with_suffix('.json').name})")
    # If the user has edited a plugin or a file, the figures that the folder holds may be stale.
    versions = versions_of(path, rows) if settings.uses_own_input() else []
    keys = [TrialKey.of(row) for row in rows.to_dict("records")]
    return JobEnd(str(settings.results_dir), str(path), keys, versions), summary


def run_in_sweep(
    config: DictConfig, status_dir: Path, serial: bool, tracebacks: bool, lent: list[Plugin]
) -> Path:
    """Run one job and keep its status file up to date. A launcher may call this in any process.

    `sweep.py` describes the status file. `lent` are the plugins of the main script, which another
    process could not import. With `tracebacks`, a failure is printed in full.
    """
    status_file = status_dir / str(HydraConfig.get().job.num)
    write_text(status_file, "{}")
    try:
        with borrowing(lent):
            end, _ = run_one(to_settings(config), serial)
    except Exception as error:
        if tracebacks:
            traceback.print_exc()
        write_text(status_file, json.dumps({"failure": brief(error)}))
        # A launcher may pickle the error, which not every exception allows.
        raise UserError(brief(error)) from None
    finally:
        say()
    write_text(status_file, json.dumps(asdict(end)))
    return Path(end.run)
