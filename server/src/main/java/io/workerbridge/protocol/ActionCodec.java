package io.workerbridge.protocol;

import io.workerbridge.api.Action;
import io.workerbridge.api.ActionRef;
import io.workerbridge.api.ActionType;
import io.workerbridge.api.Payload;
import io.workerbridge.api.Tags;

/** Actions to and from their headers. The field numbers are those of {@code workerbridge.proto}. */
public final class ActionCodec {
    /** The heap for a header that the limit on actions covers. Any more counts against the limit on bytes. */
    private static final int USUAL_HEADER_HEAP_BYTES = 1024;

    /** A boxed number, and a reference to it. */
    private static final int HEAP_BYTES_PER_ITEM = 24;

    private ActionCodec() {}

    public static Payload bodyOf(Action action) {
        return action instanceof Action.Infer infer ? infer.input() : Payload.EMPTY;
    }

    public static long earliestOf(Action action) {
        return action instanceof Action.Scheduled timed ? timed.earliestNs() : Action.AT_ONCE;
    }

    /** About how much more heap an action's header takes than a usual one. A peer can make that megabytes. */
    public static int extraHeapBytes(Action action) {
        int bytes = 0;
        if (action instanceof Action.Infer infer) {
            bytes = HEAP_BYTES_PER_ITEM * infer.inputSizes().size();
        } else if (action instanceof Action.LoadModelFromDisk load) {
            bytes = Character.BYTES * load.modelPath().length();
        }
        return Math.max(0, bytes - USUAL_HEADER_HEAP_BYTES);
    }

    /** Whether a worker will take the header that an action was encoded to. */
    public static boolean fits(HeaderWriter header) {
        return header.length() <= Prefix.MAX_HEADER_BYTES && header.longestList() <= Prefix.MAX_LIST_ITEMS;
    }

    public static void encode(Action action, HeaderWriter header) {
        header.varint(1, action.id());
        if (action instanceof Action.Infer infer) {
            encodeOnDevice(infer, infer.gpuId(), header)
                    .uint64(6, infer.expectedDurationNs())
                    .uint32(7, infer.batchSize())
                    .uint32s(8, infer.inputSizes());
        } else if (action instanceof Action.LoadWeights load) {
            encodeOnDevice(load, load.gpuId(), header).uint64(6, load.expectedDurationNs());
        } else if (action instanceof Action.EvictWeights evict) {
            encodeOnDevice(evict, evict.gpuId(), header);
        } else if (action instanceof Action.LoadModelFromDisk load) {
            header.varint(2, load.modelId()).string(3, load.modelPath());
            encodeTimeLimits(load, header)
                    .varint(6, load.copies())
                    .uint32(7, load.maxBatchSize())
                    .uint64(8, load.maxExecDurationNs());
        }
        TagsCodec.encodeOfAction(action.ref().tags(), header);
    }

    /** Decodes the frame that a reader holds, moving its time limits onto this end's clock. */
    public static Action decode(FrameReader frame, long controllerId, long sequence) throws ProtocolException {
        HeaderReader header = frame.header();
        return decode(frame, header, controllerId, sequence, TagsCodec.decodeOfAction(header));
    }

    /** The same for a plain controller, whose dialect has no tags. */
    public static Action decodePlain(FrameReader frame, long controllerId, long sequence) throws ProtocolException {
        return decode(frame, frame.header(), controllerId, sequence, Tags.NONE);
    }

    private static Action decode(FrameReader frame, HeaderReader header, long controllerId, long sequence, Tags tags)
            throws ProtocolException {
        ActionType type = FrameType.actionType(frame.type());
        long offsetNs = frame.clockOffsetNs();
        ActionRef ref =
                new ActionRef(header.int32(1), type, controllerId, sequence, frame.readNs(), offsetNs, 0, false, tags);
        return switch (type) {
            case LOAD_MODEL_FROM_DISK ->
                new Action.LoadModelFromDisk(
                        ref,
                        header.int32(2),
                        header.string(3),
                        earliest(header, offsetNs),
                        latest(header, offsetNs),
                        header.int32(6),
                        header.uint32(7),
                        header.uint64(8));
            case LOAD_WEIGHTS ->
                new Action.LoadWeights(
                        ref,
                        header.int32(2),
                        header.uint32(3),
                        earliest(header, offsetNs),
                        latest(header, offsetNs),
                        header.uint64(6));
            case INFER ->
                new Action.Infer(
                        ref,
                        header.int32(2),
                        header.uint32(3),
                        earliest(header, offsetNs),
                        latest(header, offsetNs),
                        header.uint64(6),
                        header.uint32(7),
                        header.uint32s(8),
                        frame.body());
            case EVICT_WEIGHTS ->
                new Action.EvictWeights(
                        ref, header.int32(2), header.uint32(3), earliest(header, offsetNs), latest(header, offsetNs));
            case CLEAR_CACHE -> new Action.ClearCache(ref);
            case GET_WORKER_STATE -> new Action.GetWorkerState(ref);
        };
    }

    private static HeaderWriter encodeOnDevice(Action.Scheduled action, int gpuId, HeaderWriter header) {
        return encodeTimeLimits(action, header.varint(2, action.modelId()).uint32(3, gpuId));
    }

    private static HeaderWriter encodeTimeLimits(Action.Scheduled action, HeaderWriter header) {
        return header.fixed64(4, Unsigned.toWire(action.earliestNs())).fixed64(5, Unsigned.toWire(action.latestNs()));
    }

    private static long earliest(HeaderReader header, long offsetNs) throws ProtocolException {
        return Unsigned.shift(header.fixed64(4), offsetNs);
    }

    private static long latest(HeaderReader header, long offsetNs) throws ProtocolException {
        return Unsigned.shift(header.fixed64(5), offsetNs);
    }
}
