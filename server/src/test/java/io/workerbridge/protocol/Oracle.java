package io.workerbridge.protocol;

import com.google.protobuf.Message;
import io.workerbridge.api.Action;
import io.workerbridge.api.Payload;
import io.workerbridge.api.Result;
import io.workerbridge.generated.Headers;
import io.workerbridge.testing.Frame;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;

/** The code that protoc makes from the project's schema, to which the codecs are held. */
public final class Oracle {
    static final Map<Integer, Message> MESSAGES = Map.ofEntries(
            Map.entry(1, Headers.LoadModelFromDisk.getDefaultInstance()),
            Map.entry(2, Headers.LoadWeights.getDefaultInstance()),
            Map.entry(3, Headers.Infer.getDefaultInstance()),
            Map.entry(4, Headers.EvictWeights.getDefaultInstance()),
            Map.entry(5, Headers.ClearCache.getDefaultInstance()),
            Map.entry(6, Headers.GetWorkerState.getDefaultInstance()),
            Map.entry(100, Headers.ErrorResult.getDefaultInstance()),
            Map.entry(101, Headers.LoadModelFromDiskResult.getDefaultInstance()),
            Map.entry(102, Headers.LoadWeightsResult.getDefaultInstance()),
            Map.entry(103, Headers.InferResult.getDefaultInstance()),
            Map.entry(104, Headers.EvictWeightsResult.getDefaultInstance()),
            Map.entry(105, Headers.ClearCacheResult.getDefaultInstance()),
            Map.entry(106, Headers.GetWorkerStateResult.getDefaultInstance()));

    private Oracle() {}

    /** Fails if a required field is missing. */
    static Message parse(int type, byte[] header) throws IOException {
        return MESSAGES.get(type).getParserForType().parseFrom(header);
    }

    static byte[] bytesOf(HeaderWriter header) {
        ByteBuffer bytes = ByteBuffer.allocate(header.length());
        header.copyTo(0, bytes, header.length());
        return bytes.array();
    }

    static Object decode(int type, byte[] header) throws IOException {
        if (FrameType.isResult(type)) {
            return ResultDecoder.decode(type, new HeaderReader().parse(header, 0, header.length), Payload.EMPTY, false);
        }
        List<Action> actions = new ArrayList<>();
        byte[] frame = new Frame(type, 0, 1, Long.MAX_VALUE, header, new byte[0]).bytes();
        MemoryLink.readAll(
                frame, Prefix.Sender.CONTROLLER, () -> 1 << 20, read -> actions.add(ActionCodec.decode(read, 1, 1)));
        return actions.get(0);
    }

    static byte[] encode(Object value) {
        HeaderWriter header = new HeaderWriter();
        if (value instanceof Result result) {
            ResultEncoder.encode(result, result.ref(), result.ref().answeredNs(), header);
        } else {
            ActionCodec.encode((Action) value, header);
        }
        return bytesOf(header);
    }

    /** No controller in Java asks for this frame, so only tests read it. */
    public static Availability availabilityOf(HeaderReader header) throws ProtocolException {
        return new Availability(header.optionalString(1), header.optionalVarint(2) != 0, header.optionalVarint(3));
    }
}
