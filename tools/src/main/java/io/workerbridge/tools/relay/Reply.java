package io.workerbridge.tools.relay;

import io.workerbridge.api.Payload;
import io.workerbridge.protocol.FrameWriter;
import java.nio.ByteBuffer;

/** A result that is ready to be written to the controller. Once encoded, its size is known, whatever its type. */
record Reply(int type, ByteBuffer header, Payload body) implements FrameWriter.Content {
    int bytes() {
        return header.remaining() + body.length();
    }

    @Override
    public void copyTo(int offset, ByteBuffer target, int length) {
        int fromHeader = Math.max(0, Math.min(length, header.remaining() - offset));
        if (fromHeader > 0) {
            target.put(target.position(), header, offset, fromHeader).position(target.position() + fromHeader);
        }
        if (length > fromHeader) {
            body.copyTo(offset + fromHeader - header.remaining(), target, length - fromHeader);
        }
    }
}
