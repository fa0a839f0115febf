package io.workerbridge.server.dispatch;

import static java.util.Objects.requireNonNull;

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
import java.util.List;
import org.jspecify.annotations.Nullable;

/** Results on their way into the journal: headers encoded side by side, bodies still where the worker has them. */
final class EncodedResults implements Batch {
    /** Lets one reading of the clock serve both the header and the journal. */
    private static final long EPOCH_AT_ZERO_NS = EpochClock.nowNs() - System.nanoTime();

    private static final class Slot {
        @Nullable
        ActionRef ref;

        Payload body = Payload.EMPTY;
        int type;
        int status;
        int headerStart;
        int headerLength;
        int bodyLength;
    }

    private final HeaderWriter headers = new HeaderWriter();

    /** Nearly every batch has one result, so the first slot is reached without the list. */
    private final Slot first = new Slot();

    private final List<Slot> slots = new ArrayList<>(List.of(first));
    private int size;
    private long encodedNs;

    /** Adds a result and returns its index. */
    int add(Result result, ActionRef ref, long nowNs) {
        if (size > 0 && size == slots.size()) {
            slots.add(new Slot());
        }
        Slot slot = slot(size);
        slot.headerStart = headers.length();
        ResultEncoder.encode(result, ref, nowNs, headers);
        slot.headerLength = headers.length() - slot.headerStart;
        slot.ref = ref;
        slot.type = FrameType.of(result);
        slot.status = result.status();
        slot.body = ResultEncoder.bodyOf(result);
        slot.bodyLength = slot.body.length();
        encodedNs = nowNs;
        return size++;
    }

    /** Marks the last result as the server's refusal of its action. */
    void markRefused() {
        ResultEncoder.markRefused(headers);
        slot(size - 1).headerLength = headers.length() - slot(size - 1).headerStart;
    }

    int longestList() {
        return headers.longestList();
    }

    ActionRef ref(int index) {
        return requireNonNull(slot(index).ref);
    }

    int status(int index) {
        return slot(index).status;
    }

    void clear() {
        first.body = Payload.EMPTY;
        for (int i = 1; i < size; i++) {
            slots.get(i).body = Payload.EMPTY;
        }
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
        return slot(index).type;
    }

    @Override
    public int headerLength(int index) {
        return slot(index).headerLength;
    }

    @Override
    public int bodyLength(int index) {
        return slot(index).bodyLength;
    }

    @Override
    public void copyTo(int index, int offset, ByteBuffer target, int length) {
        Slot slot = slot(index);
        headers.copyTo(slot.headerStart, slot.headerLength, slot.body, offset, target, length);
    }

    private Slot slot(int index) {
        return index == 0 ? first : slots.get(index);
    }
}
