package io.workerbridge.tools.worker.process;

import static java.nio.charset.StandardCharsets.UTF_8;

import io.workerbridge.api.Payload;
import io.workerbridge.protocol.ProtocolException;
import java.io.BufferedInputStream;
import java.io.BufferedOutputStream;
import java.io.DataInputStream;
import java.io.DataOutputStream;
import java.io.IOException;
import java.io.InputStream;
import java.io.OutputStream;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.List;

/** The framing between the bridge and a child, which docs/python.md gives. Every number is four bytes, big-endian. */
final class ChildChannel {
    private static final int BUFFER_BYTES = 64 << 10;
    private static final int LONGEST_MESSAGE_BYTES = 16 << 10;

    private final DataInputStream in;
    private final DataOutputStream out;
    private final byte[] piece = new byte[BUFFER_BYTES];

    /** The child has answered, but not with outputs that can be used. It can take another request. */
    static final class FailedException extends Exception {
        private static final long serialVersionUID = 1L;

        FailedException(String message) {
            super(message);
        }
    }

    ChildChannel(InputStream in, OutputStream out) {
        this.in = new DataInputStream(new BufferedInputStream(in, BUFFER_BYTES));
        this.out = new DataOutputStream(new BufferedOutputStream(out, BUFFER_BYTES));
    }

    /** Waits until the child says that it is ready, and gives the most inputs that it takes at once. */
    int readBatchLimit() throws IOException {
        int limit = in.readInt();
        if (limit < 1) {
            throw new ProtocolException("it asked for batches of " + Integer.toUnsignedString(limit));
        }
        return limit;
    }

    List<Payload> exchange(List<Payload> inputs, int maxOutputBytes) throws IOException, FailedException {
        out.writeInt(inputs.size());
        for (Payload input : inputs) {
            write(input);
        }
        out.flush();
        int count = in.readInt();
        if (count == 0) {
            long length = readLength();
            byte[] message = read((int) Math.min(length, LONGEST_MESSAGE_BYTES));
            in.skipNBytes(length - message.length);
            throw new FailedException(new String(message, UTF_8));
        }
        if (count != inputs.size()) {
            throw new ProtocolException(
                    "it gave " + Integer.toUnsignedString(count) + " outputs for " + inputs.size() + " inputs");
        }
        return readOutputs(count, maxOutputBytes);
    }

    private List<Payload> readOutputs(int count, int maxOutputBytes) throws IOException, FailedException {
        List<Payload> outputs = new ArrayList<>(count);
        long tooLarge = 0;
        for (int i = 0; i < count; i++) {
            long length = readLength();
            if (length <= maxOutputBytes) {
                outputs.add(Payload.wrap(read((int) length)));
            } else {
                tooLarge = length;
                in.skipNBytes(length);
            }
        }
        if (tooLarge > 0) {
            throw new FailedException("the output has " + tooLarge + " bytes, and the limit is " + maxOutputBytes);
        }
        return outputs;
    }

    private void write(Payload input) throws IOException {
        out.writeInt(input.length());
        for (int offset = 0; offset < input.length(); offset += piece.length) {
            int count = Math.min(piece.length, input.length() - offset);
            input.copyTo(offset, ByteBuffer.wrap(piece), count);
            out.write(piece, 0, count);
        }
    }

    private long readLength() throws IOException {
        return Integer.toUnsignedLong(in.readInt());
    }

    /** In pieces, since the JDK would keep a direct buffer as large as the largest read. */
    private byte[] read(int length) throws IOException {
        byte[] bytes = new byte[length];
        for (int offset = 0; offset < length; offset += BUFFER_BYTES) {
            in.readFully(bytes, offset, Math.min(BUFFER_BYTES, length - offset));
        }
        return bytes;
    }
}
