package io.workerbridge.protocol;

import io.workerbridge.api.ActionRef;
import io.workerbridge.api.Payload;
import io.workerbridge.api.Result;
import io.workerbridge.api.Status;
import io.workerbridge.api.Timing;
import io.workerbridge.api.WorkerState;

/** Results from their headers. The field numbers are those of {@code workerbridge.proto}. */
public final class ResultDecoder {
    private ResultDecoder() {}

    /** The controller whose action a result answers, or 0 if it does not say. */
    public static long controllerId(HeaderReader header) {
        return header.optionalFixed64(ResultEncoder.CONTROLLER_ID);
    }

    /** The sequence of the action that a result answers, or 0 if it does not say. */
    public static long actionSequence(HeaderReader header) {
        return header.optionalVarint(ResultEncoder.ACTION_SEQUENCE);
    }

    /** Whether the server answered without giving the action to the worker. Releases before 1.2 never say so. */
    public static boolean isRefusal(HeaderReader header) {
        return header.optionalVarint(ResultEncoder.REFUSED) != 0;
    }

    public static Result decode(int type, HeaderReader header, Payload body, boolean fromEarlierController)
            throws ProtocolException {
        ActionRef ref = decodeRef(type, header, fromEarlierController);
        if (type == FrameType.ERROR_RESULT) {
            int status = header.int32(3);
            return new Result.Failure(ref, status == Status.SUCCESS ? Status.RUNTIME_ERROR : status, header.string(4));
        }
        return switch (ref.type()) {
            case LOAD_MODEL_FROM_DISK ->
                new Result.LoadModelFromDisk(
                        ref,
                        timing(header.message(2)),
                        header.uint64(3),
                        header.uint64(4),
                        header.uint32s(5),
                        header.uint64(6),
                        header.uint32(7),
                        header.uint64(8),
                        header.uint64s(9),
                        header.int32(10));
            case LOAD_WEIGHTS -> new Result.LoadWeights(ref, timing(header.message(2)));
            case INFER ->
                new Result.Infer(
                        ref,
                        timing(header.message(2)),
                        timing(header.message(3)),
                        timing(header.message(4)),
                        header.uint32(5),
                        header.uint32(6),
                        header.uint32(7),
                        body);
            case EVICT_WEIGHTS -> new Result.EvictWeights(ref, timing(header.message(2)));
            case CLEAR_CACHE -> new Result.ClearCache(ref);
            case GET_WORKER_STATE -> new Result.GetWorkerState(ref, state(header.message(2)));
        };
    }

    private static ActionRef decodeRef(int type, HeaderReader header, boolean fromEarlierController)
            throws ProtocolException {
        int actionType = type == FrameType.ERROR_RESULT ? header.int32(2) + 1 : type - FrameType.ERROR_RESULT;
        int field = ResultEncoder.receivedField(type);
        boolean varints = ResultEncoder.hasVarintInstants(type);
        long receivedNs = varints ? header.uint64(field) : header.fixed64(field);
        long sentNs = varints ? header.uint64(field + 1) : header.fixed64(field + 1);
        return new ActionRef(
                header.int32(1),
                FrameType.actionType(actionType),
                controllerId(header),
                actionSequence(header),
                receivedNs,
                0,
                sentNs,
                fromEarlierController,
                TagsCodec.decodeOfResult(header));
    }

    private static Timing timing(HeaderReader timing) throws ProtocolException {
        return new Timing(timing.fixed64(1), timing.fixed64(2), timing.fixed64(3));
    }

    private static WorkerState state(HeaderReader memory) throws ProtocolException {
        return new WorkerState(
                memory.uint64(1),
                memory.uint64(2),
                memory.uint64(3),
                memory.messages(4, ResultDecoder::gpu),
                memory.messages(5, ResultDecoder::model));
    }

    private static WorkerState.Gpu gpu(HeaderReader gpu) throws ProtocolException {
        return new WorkerState.Gpu(
                gpu.int32(1), gpu.uint64(2), gpu.int32(3), gpu.uint32s(4), gpu.uint64(5), gpu.uint64(6));
    }

    private static WorkerState.Model model(HeaderReader model) throws ProtocolException {
        return new WorkerState.Model(
                model.int32(1),
                model.string(2),
                model.uint64(3),
                model.uint64(4),
                model.uint32s(5),
                model.uint64(6),
                model.uint32(7),
                model.uint64(8),
                model.uint64s(9),
                model.optionalString(100));
    }
}
