package io.workerbridge.tools.worker.process;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.concurrent.TimeUnit.MICROSECONDS;

import io.workerbridge.api.Action;
import io.workerbridge.api.Payload;
import io.workerbridge.api.Status;
import io.workerbridge.api.Tags;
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
import java.util.Collections;
import java.util.List;

/** The framing between the bridge and a child, which docs/protocol.md gives. Every number is four bytes, big-endian. */
final class ChildChannel {
    static final int LATEST_VERSION = 2;

    private static final int BUFFER_BYTES = 64 << 10;
    private static final int LONGEST_TEXT_BYTES = 16 << 10;

    private final DataInputStream in;
    private final DataOutputStream out;
    private final byte[] piece = new byte[BUFFER_BYTES];
    private int version = 1;

    ChildChannel(InputStream in, OutputStream out) {
        this.in = new DataInputStream(new BufferedInputStream(in, BUFFER_BYTES));
        this.out = new DataOutputStream(new BufferedOutputStream(out, BUFFER_BYTES));
    }

    /** Waits until the child says that it is ready, and gives the most inputs that it takes at once. */
    int readBatchLimit() throws IOException {
        int limit = in.readInt();
        if (limit == 0) {
            version = in.readInt();
            if (version != LATEST_VERSION) {
                throw new ProtocolException("it asked for batches of 0, or for version " + version);
            }
            limit = in.readInt();
        }
        if (limit < 1) {
            throw new ProtocolException("it asked for batches of " + Integer.toUnsignedString(limit));
        }
        return limit;
    }

    /** Gives an answer for each action, or one error for them all. They all have the same function and codec. */
    List<Answer> exchange(List<Action.Infer> batch, int maxOutputBytes) throws IOException {
        Tags tags = batch.get(0).ref().tags();
        if (version == 1 && !tags.function().isEmpty()) {
            String message = "this worker's program has one function, and none by the name '" + tags.function() + "'";
            return Collections.nCopies(batch.size(), Answer.error(Status.INVALID_ACTION, message, ""));
        }
        out.writeInt(batch.size());
        if (version > 1) {
            write(tags.function());
            write(tags.codec());
        }
        for (Action.Infer infer : batch) {
            write(infer.input());
        }
        out.flush();
        int count = in.readInt();
        if (count == 0) {
            return List.of(readError(Status.RUNTIME_ERROR));
        }
        if (count != batch.size()) {
            throw new ProtocolException(
                    "it gave " + Integer.toUnsignedString(count) + " outputs for " + batch.size() + " inputs");
        }
        long durationNs = version > 1 ? MICROSECONDS.toNanos(Integer.toUnsignedLong(in.readInt())) : 0;
        List<Answer> answers = new ArrayList<>(count);
        for (int i = 0; i < count; i++) {
            int status = version > 1 ? in.readInt() : Status.SUCCESS;
            answers.add(status == Status.SUCCESS ? readOutput(maxOutputBytes, durationNs) : readError(checked(status)));
        }
        return answers;
    }

    private static int checked(int status) throws ProtocolException {
        if (status != Status.RUNTIME_ERROR && status != Status.INVALID_ACTION) {
            throw new ProtocolException("it gave status " + status);
        }
        return status;
    }

    private Answer readOutput(int maxOutputBytes, long durationNs) throws IOException {
        long length = readLength();
        if (length <= maxOutputBytes) {
            return Answer.of(Payload.wrap(read((int) length)), durationNs);
        }
        in.skipNBytes(length);
        return Answer.error(
                Status.RUNTIME_ERROR, "the output has " + length + " bytes, and the limit is " + maxOutputBytes, "");
    }

    private Answer readError(int status) throws IOException {
        return Answer.error(status, readText(), version > 1 ? readText() : "");
    }

    private String readText() throws IOException {
        long length = readLength();
        byte[] text = read((int) Math.min(length, LONGEST_TEXT_BYTES));
        in.skipNBytes(length - text.length);
        return new String(text, UTF_8);
    }

    private void write(String text) throws IOException {
        byte[] bytes = text.getBytes(UTF_8);
        out.writeInt(bytes.length);
        out.write(bytes);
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
