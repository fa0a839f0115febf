package io.workerbridge.api;

/** The six things that a controller can ask for. */
public enum ActionType {
    LOAD_MODEL_FROM_DISK,
    LOAD_WEIGHTS,
    INFER,
    EVICT_WEIGHTS,
    CLEAR_CACHE,
    GET_WORKER_STATE
}
