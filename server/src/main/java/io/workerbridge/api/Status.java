package io.workerbridge.api;

/** Clockwork's status codes. They are numbers, not an enum, because a worker may use others. */
public final class Status {
    /** The action was carried out. */
    public static final int SUCCESS = 0;

    /** The action was cancelled. */
    public static final int CANCELLED = 1;

    /** The worker failed, or its journal has no room. */
    public static final int RUNTIME_ERROR = 2;

    /** The worker shut down before the action started. */
    public static final int SHUTTING_DOWN = 3;

    /** No model has that id. */
    public static final int UNKNOWN_MODEL = 10;

    /** The action could not start by its deadline. */
    public static final int TOO_LATE = 11;

    /** The action makes no sense to this worker. */
    public static final int INVALID_ACTION = 12;

    /** No device has that id. */
    public static final int INVALID_GPU = 13;

    /** The model id is taken or out of range. */
    public static final int INVALID_MODEL_ID = 40;

    /** The model's path is bad, or its files are unreadable. */
    public static final int INVALID_MODEL_PATH = 41;

    /** LoadWeights could not start by its deadline. */
    public static final int LOAD_WEIGHTS_TOO_LATE = 51;

    /** LoadWeights names no registered model. */
    public static final int LOAD_WEIGHTS_UNKNOWN_MODEL = 52;

    /** The device's cache has too few free pages. */
    public static final int LOAD_WEIGHTS_CACHE_FULL = 53;

    /** The weights were evicted or cleared while they loaded. */
    public static final int LOAD_WEIGHTS_INTERRUPTED = 54;

    /** EvictWeights could not start by its deadline. */
    public static final int EVICT_WEIGHTS_TOO_LATE = 61;

    /** EvictWeights names no registered model. */
    public static final int EVICT_WEIGHTS_UNKNOWN_MODEL = 62;

    /** The weights to evict are not in the device's cache. */
    public static final int EVICT_WEIGHTS_ABSENT = 63;

    /** Infer names no registered model. */
    public static final int INFER_UNKNOWN_MODEL = 72;

    /** The model does not run batches of that size. */
    public static final int INFER_INVALID_BATCH_SIZE = 73;

    /** Too much input is waiting already. */
    public static final int INFER_TOO_MUCH_INPUT = 74;

    /** A raw input is not the batch size times the model's input size. */
    public static final int INFER_WRONG_INPUT_SIZE = 75;

    /** The sizes of the compressed inputs disagree with the body or the batch. */
    public static final int INFER_INVALID_INPUT_SIZES = 77;

    /** A block does not decompress to one input. */
    public static final int INFER_INVALID_COMPRESSION = 78;

    /** Infer could not start by its deadline. */
    public static final int INFER_TOO_LATE = 81;

    /** The model's weights are not in the device's cache. */
    public static final int INFER_WEIGHTS_ABSENT = 82;

    /** The weights were evicted or cleared while the batch ran. */
    public static final int INFER_WEIGHTS_CHANGED = 84;

    private Status() {}

    /** The name of the constant, in lower case, or {@code status_N} for a number that has none. */
    public static String name(int status) {
        return switch (status) {
            case SUCCESS -> "success";
            case CANCELLED -> "cancelled";
            case RUNTIME_ERROR -> "runtime_error";
            case SHUTTING_DOWN -> "shutting_down";
            case UNKNOWN_MODEL -> "unknown_model";
            case TOO_LATE -> "too_late";
            case INVALID_ACTION -> "invalid_action";
            case INVALID_GPU -> "invalid_gpu";
            case INVALID_MODEL_ID -> "invalid_model_id";
            case INVALID_MODEL_PATH -> "invalid_model_path";
            case LOAD_WEIGHTS_TOO_LATE -> "load_weights_too_late";
            case LOAD_WEIGHTS_UNKNOWN_MODEL -> "load_weights_unknown_model";
            case LOAD_WEIGHTS_CACHE_FULL -> "load_weights_cache_full";
            case LOAD_WEIGHTS_INTERRUPTED -> "load_weights_interrupted";
            case EVICT_WEIGHTS_TOO_LATE -> "evict_weights_too_late";
            case EVICT_WEIGHTS_UNKNOWN_MODEL -> "evict_weights_unknown_model";
            case EVICT_WEIGHTS_ABSENT -> "evict_weights_absent";
            case INFER_UNKNOWN_MODEL -> "infer_unknown_model";
            case INFER_INVALID_BATCH_SIZE -> "infer_invalid_batch_size";
            case INFER_TOO_MUCH_INPUT -> "infer_too_much_input";
            case INFER_WRONG_INPUT_SIZE -> "infer_wrong_input_size";
            case INFER_INVALID_INPUT_SIZES -> "infer_invalid_input_sizes";
            case INFER_INVALID_COMPRESSION -> "infer_invalid_compression";
            case INFER_TOO_LATE -> "infer_too_late";
            case INFER_WEIGHTS_ABSENT -> "infer_weights_absent";
            case INFER_WEIGHTS_CHANGED -> "infer_weights_changed";
            default -> "status_" + status;
        };
    }
}
