package io.workerbridge.server.dispatch;

import io.workerbridge.api.ActionRef;
import io.workerbridge.api.EpochClock;
import io.workerbridge.api.Payload;
import io.workerbridge.api.Result;
import io.workerbridge.journal.Batch;
import io.workerbridge.protocol.FrameType;
import io.workerbridge.protocol.HeaderWriter;
import io.workerbridge.protocol.ResultEncoder;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;

/** Results on their way into the journal: headers encoded side by side, bodies still where the worker has them. */
final class EncodedResults implements Batch {
    /** Lets one reading of the clock serve both the header and the journal. */
    private static final long EPOCH_AT_ZERO_NS = EpochClock.nowNs() - System.nanoTime();

    private final HeaderWriter headers = new HeaderWriter();
    private int[] types = new int[16];
    private int[] statuses = new int[16];
    private int[] headerStarts = new int[17];
    private Payload[] bodies = new Payload[16];
    private final List<ActionRef> refs = new ArrayList<>();
    private int size;
    private long encodedNs;

    /** Adds a result and gives its index. */
    int add(Result result, ActionRef ref, long nowNs) {
        if (size == types.length) {
            types = Arrays.copyOf(types, 2 * size);
            statuses = Arrays.copyOf(statuses, 2 * size);
            bodies = Arrays.copyOf(bodies, 2 * size);
            headerStarts = Arrays.copyOf(headerStarts, 2 * size + 1);
        }
        ResultEncoder.encode(result, ref, nowNs, headers);
        encodedNs = nowNs;
        refs.add(ref);
        types[size] = FrameType.of(result);
        statuses[size] = result.status();
        bodies[size] = ResultEncoder.bodyOf(result);
        headerStarts[size + 1] = headers.length();
        return size++;
    }

    /** Marks the last result as the server's refusal of its action. */
    void markRefused() {
        ResultEncoder.markRefused(headers);
        headerStarts[size] = headers.length();
    }

    int longestList() {
        return headers.longestList();
    }

    ActionRef ref(int index) {
        return refs.get(index);
    }

    int status(int index) {
        return statuses[index];
    }

    void clear() {
        refs.clear();
        Arrays.fill(bodies, 0, size, Payload.EMPTY);
        headers.clear();
        size = 0;
    }

    @Override
    public int size() {
        return size;
    }

    @Override
    public long nanoTime() {
        return encodedNs - EPOCH_AT_ZERO_NS;
    }

    @Override
    public int type(int index) {
        return types[index];
    }

    @Override
    public int headerLength(int index) {
        return headerStarts[index + 1] - headerStarts[index];
    }

    @Override
    public int bodyLength(int index) {
        return bodies[index].length();
    }

    @Override
    public void copyTo(int index, int offset, ByteBuffer target, int length) {
        headers.copyTo(headerStarts[index], headerLength(index), bodies[index], offset, target, length);
    }
}
