package io.workerbridge.server;

import io.workerbridge.api.Payload;
import io.workerbridge.protocol.FrameType;
import io.workerbridge.protocol.FrameWriter;
import io.workerbridge.protocol.WindowLimits;

/**
 * Flow control: tells one controller how much it may send. Both limits count from the start of the connection and never
 * fall, so a grant is still right if it crosses actions on the wire.
 */
final class WindowGrants {
    private final HeldActions held;
    private long receivedActions;
    private long receivedBytes;
    private long actionLimit;
    private long byteLimit;

    WindowGrants(HeldActions held) {
        this.held = held;
    }

    void onAction(int bytes) {
        receivedActions++;
        receivedBytes += bytes;
    }

    /** Sends no grant while more than half of the last one is unused, so a worker that keeps up sends few. */
    void grantIfDue(FrameWriter writer, long nowNs) {
        if (actionLimit - receivedActions > held.maxActions / 2 && byteLimit - receivedBytes > held.maxBytes / 2) {
            return;
        }
        long actions = receivedActions + held.maxActions - held.count();
        long bytes = receivedBytes + held.maxBytes - held.bytes();
        if ((actions > actionLimit || bytes > byteLimit) && writer.isReady()) {
            actionLimit = Math.max(actionLimit, actions);
            byteLimit = Math.max(byteLimit, bytes);
            WindowLimits.encode(actionLimit, byteLimit, writer.newHeader());
            writer.add(FrameType.WINDOW, 0, Payload.EMPTY, nowNs);
        }
    }
}
