"""Slurm's commands, as far as submitit uses them: a job's tasks run here, side by side."""

import os
import stat

_SCRIPTS = {
    "sbatch": """
id=$$; here=$(dirname "$0"); cp "$1" "$here/$id.sh"
last=$(sed -n 's/^#SBATCH --array=0-\\([0-9]*\\).*/\\1/p' "$1")
export SLURM_JOB_ID=$id SLURM_PROCID=0 SLURM_LOCALID=0 SLURM_NTASKS=1
for task in $(seq 0 "${last:-0}"); do (
    name=$id
    [ -z "$last" ] || { name=${id}_$task; export SLURM_ARRAY_JOB_ID=$id SLURM_ARRAY_TASK_ID=$task; }
    while bash "$here/$id.sh"; rm "$here/$name.again"; do :; done
    echo "$name|COMPLETED|here" >> "$here/ended"
) >> "$here/log" 2>&1 & done
echo "Submitted batch job $id"
""",
    "srun": 'while [ "${1#--}" != "$1" ]; do [ "$1" = --unbuffered ] || shift; shift; done; "$@"',
    "scontrol": 'touch "$(dirname "$0")/$2.again"',
    "sacct": 'echo "JobID|State|NodeList"; cat "$(dirname "$0")/ended" 2>/dev/null || true',
}


def install(folder, monkeypatch):
    """Put the commands on the PATH. Each submitted script is kept in `folder` as a .sh file."""
    folder.mkdir()
    for name, text in _SCRIPTS.items():
        (folder / name).write_text(f"#!/bin/bash\n{text}\n")
        (folder / name).chmod(stat.S_IRWXU)
    monkeypatch.setenv("PATH", f"{folder}{os.pathsep}{os.environ['PATH']}")
    return folder
