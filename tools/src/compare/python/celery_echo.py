"""The Celery side of the comparison."""

import os

import celery

app = celery.Celery(broker=os.environ["REDIS_URL"], backend=os.environ["REDIS_URL"])
# Pickle carries bytes as they are, where JSON would have to encode them.
app.conf.update(task_acks_late=True, worker_prefetch_multiplier=64, task_serializer="pickle",
                result_serializer="pickle", accept_content=["pickle"])


def _echo(data: bytes) -> bytes:
    return data


echo = app.task(_echo, name="echo")
