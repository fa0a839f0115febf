package io.workerbridge.protocol;

import io.workerbridge.api.ActionRef;
import io.workerbridge.api.Payload;
import io.workerbridge.api.Result;
import io.workerbridge.api.Timing;
import io.workerbridge.api.WorkerState;

/** Results to their headers. The field numbers are those of {@code workerbridge.proto}. */
public final class ResultEncoder {
    static final int CONTROLLER_ID = 100;
    static final int ACTION_SEQUENCE = 101;
    static final int REFUSED = 102;

    private ResultEncoder() {}

    public static Payload bodyOf(Result result) {
        return result instanceof Result.Infer infer ? infer.output() : Payload.EMPTY;
    }

    /** Encodes a result as the answer to {@code ref}, with every instant moved onto its controller's clock. */
    public static void encode(Result result, ActionRef ref, long nowNs, HeaderWriter header) {
        long shiftNs = -ref.clockOffsetNs();
        header.varint(1, ref.id());
        encodeOwnFields(result, shiftNs, header);

        int type = FrameType.of(result);
        int field = receivedField(type);
        long receivedNs = Unsigned.shift(ref.receivedNs() == 0 ? nowNs : ref.receivedNs(), shiftNs);
        long sentNs = Unsigned.shift(nowNs, shiftNs);
        if (hasVarintInstants(type)) {
            header.varint(field, receivedNs).varint(field + 1, sentNs);
        } else {
            header.fixed64(field, receivedNs).fixed64(field + 1, sentNs);
        }
        if (ref.controllerId() != 0) {
            header.fixed64(CONTROLLER_ID, ref.controllerId()).varint(ACTION_SEQUENCE, ref.sequence());
        }
        TagsCodec.encodeOfResult(ref.tags(), header);
    }

    /** Adds to the error result that was just encoded that the worker was never given its action. */
    public static void markRefused(HeaderWriter header) {
        header.varint(REFUSED, 1);
    }

    /** The number of {@code action_received}. Every result ends with it and {@code result_sent}. */
    static int receivedField(int type) {
        return switch (type) {
            case FrameType.ERROR_RESULT -> 5;
            case 101 -> 11;
            case FrameType.INFER_RESULT -> 8;
            case 105 -> 2;
            default -> 3;
        };
    }

    /** In result types 105 and 106, Clockwork declares those two as varints. */
    static boolean hasVarintInstants(int type) {
        return type >= 105;
    }

    private static void encodeOwnFields(Result result, long shiftNs, HeaderWriter header) {
        if (result instanceof Result.Infer infer) {
            encode(2, infer.copyInput(), shiftNs, header);
            encode(3, infer.exec(), shiftNs, header);
            encode(4, infer.copyOutput(), shiftNs, header);
            header.uint32(5, infer.gpuId()).uint32(6, infer.gpuClockBefore()).uint32(7, infer.gpuClock());
        } else if (result instanceof Result.LoadWeights load) {
            encode(2, load.timing(), shiftNs, header);
        } else if (result instanceof Result.EvictWeights evict) {
            encode(2, evict.timing(), shiftNs, header);
        } else if (result instanceof Result.Failure failure) {
            header.varint(2, FrameType.of(failure.ref().type()) - 1)
                    .varint(3, failure.status())
                    .string(4, failure.message());
        } else if (result instanceof Result.LoadModelFromDisk load) {
            encode(2, load.timing(), shiftNs, header);
            header.uint64(3, load.inputSize())
                    .uint64(4, load.outputSize())
                    .uint32s(5, load.batchSizes())
                    .uint64(6, load.weightsSizeInCache())
                    .uint32(7, load.weightsPages())
                    .uint64(8, load.weightsLoadTimeNs())
                    .uint64s(9, load.batchExecTimesNs())
                    .varint(10, load.copiesCreated());
        } else if (result instanceof Result.GetWorkerState state) {
            encode(2, state.state(), header);
        }
    }

    private static void encode(int field, Timing timing, long shiftNs, HeaderWriter header) {
        int start = header.beginMessage(field);
        header.fixed64(1, Unsigned.toWire(Unsigned.shift(timing.beginNs(), shiftNs)))
                .fixed64(2, Unsigned.toWire(Unsigned.shift(timing.endNs(), shiftNs)))
                .fixed64(3, Unsigned.toWire(timing.durationNs()))
                .endMessage(start);
    }

    private static void encode(int field, WorkerState state, HeaderWriter header) {
        int start = header.beginMessage(field);
        header.uint64(1, state.pageSize())
                .uint64(2, state.hostWeightsCacheSize())
                .uint64(3, state.hostIoPoolSize());
        header.onList(state.gpus());
        header.onList(state.models());
        for (WorkerState.Gpu gpu : state.gpus()) {
            int gpuStart = header.beginMessage(4);
            header.varint(1, gpu.id())
                    .uint64(2, gpu.weightsCacheSize())
                    .varint(3, gpu.weightsCachePages())
                    .uint32s(4, gpu.modelIds())
                    .uint64(5, gpu.ioPoolSize())
                    .uint64(6, gpu.workspacePoolSize())
                    .endMessage(gpuStart);
        }
        for (WorkerState.Model model : state.models()) {
            int modelStart = header.beginMessage(5);
            header.varint(1, model.id())
                    .string(2, model.source())
                    .uint64(3, model.inputSize())
                    .uint64(4, model.outputSize())
                    .uint32s(5, model.batchSizes())
                    .uint64(6, model.weightsSize())
                    .uint32(7, model.weightsPages())
                    .uint64(8, model.weightsLoadTimeNs())
                    .uint64s(9, model.batchExecTimesNs());
            if (!model.layout().isEmpty()) {
                header.string(100, model.layout());
            }
            header.endMessage(modelStart);
        }
        header.endMessage(start);
    }
}
