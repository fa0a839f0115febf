package io.workerbridge.testing;

import static java.nio.ByteOrder.LITTLE_ENDIAN;

import com.google.protobuf.MessageLite;
import io.workerbridge.api.EpochClock;
import java.io.DataInputStream;
import java.io.IOException;
import java.io.InputStream;
import java.nio.ByteBuffer;

/** A frame, written and read with none of the product's code. */
public record Frame(long type, long messageId, long timestampNs, long clockDelta, byte[] header, byte[] body) {
    public static Frame of(int type, long messageId, MessageLite header, byte[] body) {
        byte[] headerBytes = header == null ? new byte[0] : header.toByteArray();
        return new Frame(type, messageId, EpochClock.nowNs(), Long.MAX_VALUE, headerBytes, body);
    }

    public static Frame read(InputStream in) throws IOException {
        ByteBuffer prefix = ByteBuffer.wrap(readFully(in, 48)).order(LITTLE_ENDIAN);
        byte[] header = readFully(in, (int) prefix.getLong(0));
        byte[] body = readFully(in, (int) prefix.getLong(8));
        return new Frame(prefix.getLong(16), prefix.getLong(24), prefix.getLong(32), prefix.getLong(40), header, body);
    }

    public static byte[] prefix(long headerLength, long bodyLength, long type) {
        return ByteBuffer.allocate(48)
                .order(LITTLE_ENDIAN)
                .putLong(headerLength)
                .putLong(bodyLength)
                .putLong(type)
                .array();
    }

    public byte[] bytes() {
        return ByteBuffer.allocate(48 + header.length + body.length)
                .order(LITTLE_ENDIAN)
                .putLong(header.length)
                .putLong(body.length)
                .putLong(type)
                .putLong(messageId)
                .putLong(timestampNs)
                .putLong(clockDelta)
                .put(header)
                .put(body)
                .array();
    }

    private static byte[] readFully(InputStream in, int length) throws IOException {
        byte[] bytes = new byte[length];
        new DataInputStream(in).readFully(bytes);
        return bytes;
    }
}
