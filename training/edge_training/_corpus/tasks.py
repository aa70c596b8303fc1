"""Which task a dataset can serve."""

from edge_sdk._base import EdgeError, listed
from edge_sdk._bundle import Task
from edge_training._datasets import Dataset


def clip_task(dataset: Dataset, asked: str | None) -> Task | None:
    """The task that the clips' labels allow; None for continuous data."""
    if not dataset.clips:
        return None
    labels = {entry.label for subject in dataset.subjects for entry in subject.entries}
    needs: dict[Task, str] = {"detection": "seizure", "prediction": "preictal"}
    tasks = [task for task, label in needs.items() if label in labels and asked in (None, task)]
    if len(tasks) > 1:
        raise EdgeError("There are both seizure and preictal clips. Choose with --task.")
    if not tasks:
        raise EdgeError(
            f"{dataset.path} has only clips labelled {listed(sorted(map(str, labels)))}. "
            "Detection needs seizure clips, and prediction needs preictal ones."
        )
    return tasks[0]
