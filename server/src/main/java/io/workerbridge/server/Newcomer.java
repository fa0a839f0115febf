package io.workerbridge.server;

import static java.nio.ByteOrder.LITTLE_ENDIAN;
import static java.nio.charset.StandardCharsets.US_ASCII;
import static java.util.Objects.requireNonNull;
import static java.util.concurrent.TimeUnit.MILLISECONDS;

import io.workerbridge.protocol.FrameType;
import io.workerbridge.protocol.Goodbye;
import io.workerbridge.protocol.HeaderReader;
import io.workerbridge.protocol.Hello;
import io.workerbridge.protocol.Link;
import io.workerbridge.protocol.Liveness;
import io.workerbridge.protocol.Prefix;
import io.workerbridge.protocol.ProtocolException;
import io.workerbridge.protocol.Text;
import java.io.EOFException;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.channels.SocketChannel;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.CompletionException;
import org.agrona.CloseHelper;
import org.jspecify.annotations.Nullable;

/** An accepted socket that has yet to show that it is a controller. Until then it is sent nothing. */
final class Newcomer {
    private static final int MAX_HELLO_BYTES = 4096;
    private static final long SILENT_ADMISSION_NS = MILLISECONDS.toNanos(200);

    private final SocketChannel channel;
    private final String peer;
    private final CompletableFuture<Link> opening;
    private final long arrival;
    private final long acceptedNs;
    private final ByteBuffer bytes =
            ByteBuffer.allocate(Prefix.LENGTH + MAX_HELLO_BYTES).order(LITTLE_ENDIAN);
    private @Nullable Link link;
    private long openedNs;
    private long controllerId;

    /** What a newcomer has shown so far. */
    sealed interface Verdict {}

    /** The verdicts that need no explanation. */
    enum Standing implements Verdict {
        UNDECIDED,
        SILENT,
        CONTROLLER
    }

    /** A HELLO that deserves an answer, but not the connection. */
    record Refused(Goodbye goodbye) implements Verdict {}

    Newcomer(SocketChannel channel, String peer, CompletableFuture<Link> opening, long arrival, long nowNs) {
        this.arrival = arrival;
        this.channel = channel;
        this.peer = peer;
        this.opening = opening;
        acceptedNs = nowNs;
    }

    String peer() {
        return peer;
    }

    /** Its place among the sockets that were accepted. */
    long arrival() {
        return arrival;
    }

    /** Who its HELLO says that it is, or 0. */
    long controllerId() {
        return controllerId;
    }

    Link link() {
        return requireNonNull(link);
    }

    /** What was read to reach the verdict. */
    ByteBuffer firstBytes() {
        return bytes.flip();
    }

    boolean isOverdue(long nowNs) {
        return nowNs - acceptedNs > Liveness.SILENCE_LIMIT_NS;
    }

    Verdict poll(Takeover takeover, int maxBodyBytes, long nowNs) throws IOException {
        if (link == null) {
            if (!opening.isDone()) {
                return Standing.UNDECIDED;
            }
            link = opened();
            openedNs = nowNs;
        }
        if (bytes.hasRemaining() && link.read(bytes) < 0) {
            throw new EOFException("closed before its first frame");
        }
        if (bytes.position() < Prefix.LENGTH) {
            return bytes.position() == 0 && nowNs - openedNs >= SILENT_ADMISSION_NS
                    ? Standing.SILENT
                    : Standing.UNDECIDED;
        }
        return judgeFirstFrame(takeover, maxBodyBytes);
    }

    void close() {
        CloseHelper.quietClose(channel);
    }

    private Link opened() throws IOException {
        try {
            return opening.join();
        } catch (CompletionException e) {
            throw new IOException(Text.reason(requireNonNull(e.getCause())), e);
        }
    }

    private Verdict judgeFirstFrame(Takeover takeover, int maxBodyBytes) throws ProtocolException {
        // As the start of a prefix, either would be a header length past the limit.
        String start = new String(bytes.array(), 0, 5, US_ASCII);
        if (start.matches("(?s)(GET|PUT|POST|HEAD) .*")) {
            throw new ProtocolException("it speaks HTTP, and this is the controller's port");
        }
        if (start.startsWith("\u0016\u0003") && (bytes.get(3) | bytes.get(4)) != 0) {
            throw new ProtocolException("it speaks TLS, and this worker was started without");
        }
        Prefix.check(bytes, 0, Prefix.Sender.CONTROLLER, maxBodyBytes);
        long type = bytes.getLong(Prefix.TYPE);
        long headerLength = bytes.getLong(Prefix.HEADER_LENGTH);
        if (FrameType.isAction(type)) {
            return Standing.CONTROLLER;
        }
        if (type != FrameType.HELLO) {
            throw new ProtocolException("its first frame has type " + type + ", and is neither HELLO nor an action");
        }
        if (headerLength > MAX_HELLO_BYTES) {
            throw new ProtocolException(
                    "a HELLO of " + headerLength + " bytes is past the limit of " + MAX_HELLO_BYTES);
        }
        if (bytes.position() < Prefix.LENGTH + headerLength) {
            return Standing.UNDECIDED;
        }
        Hello hello = Hello.decode(new HeaderReader().parse(bytes.array(), Prefix.LENGTH, (int) headerLength));
        controllerId = hello.controllerId();
        Goodbye refusal = takeover.refusal(hello, arrival);
        return refusal == null ? Standing.CONTROLLER : new Refused(refusal);
    }
}
