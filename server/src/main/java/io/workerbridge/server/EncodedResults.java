package io.workerbridge.server;

import io.workerbridge.api.ActionRef;
import io.workerbridge.api.ActionType;
import io.workerbridge.api.EpochClock;
import io.workerbridge.api.Payload;
import io.workerbridge.api.Result;
import io.workerbridge.journal.Batch;
import io.workerbridge.protocol.FrameType;
import io.workerbridge.protocol.HeaderWriter;
import io.workerbridge.protocol.ResultEncoder;
import java.nio.ByteBuffer;
import java.util.Arrays;

/** Results on their way into the journal: headers encoded side by side, bodies still where the worker has them. */
final class EncodedResults implements Batch {
    /** Lets one reading of the clock serve both the header and the journal. */
    private static final long EPOCH_AT_ZERO_NS = EpochClock.nowNs() - System.nanoTime();

    static final class Slot {
        ActionRef ref = ActionRef.of(0, ActionType.INFER);
        HeldAction action = new HeldAction(ref);
        Payload body = Payload.EMPTY;
        int type;
        int status;
        int headerStart;
        int headerLength;
        int bodyLength;
    }

    private final HeaderWriter headers = new HeaderWriter();

    private Slot[] slots = {new Slot()};
    private int size;
    private long encodedNs;

    /** Adds the answer to an action that was claimed. */
    Slot add(Result result, HeldAction action, ActionRef ref, long nowNs) {
        if (size == slots.length) {
            slots = Arrays.copyOf(slots, 2 * size);
            Arrays.setAll(slots, i -> slots[i] == null ? new Slot() : slots[i]);
        }
        Slot slot = slots[size++];
        slot.action = action;
        slot.headerStart = headers.length();
        ResultEncoder.encode(result, ref, nowNs, headers);
        slot.headerLength = headers.length() - slot.headerStart;
        slot.ref = ref;
        slot.type = FrameType.of(result);
        slot.status = result.status();
        slot.body = ResultEncoder.bodyOf(result);
        slot.bodyLength = slot.body.length();
        encodedNs = nowNs;
        return slot;
    }

    /** Marks the last result as the server's refusal of its action. */
    void markRefused() {
        ResultEncoder.markRefused(headers);
        slots[size - 1].headerLength = headers.length() - slots[size - 1].headerStart;
    }

    Slot slot(int index) {
        return slots[index];
    }

    int longestList() {
        return headers.longestList();
    }

    /** Lets go of the bodies, and of the claims of any results that were not stored. */
    void clear() {
        for (int i = 0; i < size; i++) {
            slots[i].action.isClaimed = false;
            slots[i].body = Payload.EMPTY;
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
        return slots[index].type;
    }

    @Override
    public int headerLength(int index) {
        return slots[index].headerLength;
    }

    @Override
    public int bodyLength(int index) {
        return slots[index].bodyLength;
    }

    @Override
    public void copyTo(int index, int offset, ByteBuffer target, int length) {
        Slot slot = slots[index];
        headers.copyTo(slot.headerStart, slot.headerLength, slot.body, offset, target, length);
    }
}
