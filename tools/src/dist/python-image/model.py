"""An example of a model. Load yours here, before serve is called."""

import workerbridge


def predict(row: dict[str, str]) -> dict[str, int]:
    return {"words": len(row["text"].split())}


workerbridge.serve(predict, codec="json")
