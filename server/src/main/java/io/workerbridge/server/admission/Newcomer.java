package io.workerbridge.server.admission;

import static java.nio.ByteOrder.LITTLE_ENDIAN;
import static java.nio.charset.StandardCharsets.US_ASCII;
import static java.util.Objects.requireNonNull;
import static java.util.concurrent.TimeUnit.MILLISECONDS;

import io.workerbridge.protocol.Acceptor;
import io.workerbridge.protocol.BodyBuffer;
import io.workerbridge.protocol.FrameChannel;
import io.workerbridge.protocol.FrameType;
import io.workerbridge.protocol.Goodbye;
import io.workerbridge.protocol.HeaderReader;
import io.workerbridge.protocol.Hello;
import io.workerbridge.protocol.Link;
import io.workerbridge.protocol.Prefix;
import io.workerbridge.protocol.ProtocolException;
import io.workerbridge.protocol.Text;
import java.io.EOFException;
import java.io.IOException;
import java.net.SocketTimeoutException;
import java.nio.ByteBuffer;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.CompletionException;
import java.util.function.LongSupplier;
import org.jspecify.annotations.Nullable;

/** An accepted socket that has yet to show that it is a controller. Until then it is sent nothing. */
public final class Newcomer {
    private static final int MAX_HELLO_BYTES = 4096;
    private static final long SILENT_ADMISSION_NS = MILLISECONDS.toNanos(200);

    public final String peer;

    /** The order in which its socket was accepted. Higher is newer. */
    public final long arrival;

    private final Acceptor.Accepted socket;
    private final CompletableFuture<Link> opening;

    private final ByteBuffer bytes =
            ByteBuffer.allocate(Prefix.LENGTH + MAX_HELLO_BYTES).order(LITTLE_ENDIAN);
    private @Nullable Link link;
    private long waitingSinceNs;
    private long openedNs;
    private @Nullable Hello hello;

    private @Nullable Goodbye refusal;

    enum Verdict {
        UNDECIDED,
        ADMITTED,
        REFUSED
    }

    Newcomer(Acceptor.Accepted socket, String peer, CompletableFuture<Link> opening, long arrival, long nowNs) {
        this.arrival = arrival;
        this.socket = socket;
        this.peer = peer;
        this.opening = opening;
        waitingSinceNs = nowNs;
    }

    /** Its first frame, if that is a HELLO. */
    public @Nullable Hello hello() {
        return hello;
    }

    /** Gives its frames from the first that has not been decoded here. */
    public FrameChannel open(int maxBodyBytes, @Nullable BodyBuffer bodyBuffer, LongSupplier clock, long nowNs) {
        FrameChannel channel =
                new FrameChannel(link(), Prefix.Sender.CONTROLLER, maxBodyBytes, bodyBuffer, clock, nowNs);
        channel.clockSync.followWallClock();
        channel.reader.preload(bytes.flip(), clock.getAsLong());
        try {
            if (hello != null) {
                // The reader passes over the HELLO, and takes the first sample of the peer's clock from it.
                channel.reader.next();
            }
        } catch (ProtocolException e) {
            throw new IllegalStateException("a HELLO that was admitted is not valid", e);
        }
        return channel;
    }

    Link link() {
        return requireNonNull(link);
    }

    /** What its HELLO is to be told, once it has been refused. */
    Goodbye refusal() {
        return requireNonNull(refusal);
    }

    /** Throws if the peer is no controller, and so gets no GOODBYE. */
    Verdict poll(AdmissionPolicy policy, long nowNs) throws IOException {
        if (link == null && opening.isDone()) {
            link = opened();
            openedNs = nowNs;
        }
        if (link != null && bytes.hasRemaining() && link.read(bytes) < 0) {
            throw new EOFException("closed before its first frame");
        }
        boolean isSilent = link != null && bytes.position() == 0 && nowNs - openedNs >= SILENT_ADMISSION_NS;
        if (isSilent && policy.silence() != AdmissionPolicy.Silence.TIMED_OUT) {
            waitingSinceNs = nowNs;
            return policy.silence() == AdmissionPolicy.Silence.ADMITTED ? Verdict.ADMITTED : Verdict.UNDECIDED;
        }
        Verdict verdict = bytes.position() < Prefix.LENGTH ? Verdict.UNDECIDED : judgeFirstFrame(policy);
        if (verdict == Verdict.UNDECIDED && nowNs - waitingSinceNs > FrameChannel.SILENCE_LIMIT_NS) {
            throw new SocketTimeoutException("no first frame within 10 s");
        }
        return verdict;
    }

    void close() {
        socket.close();
    }

    private Link opened() throws IOException {
        try {
            return opening.join();
        } catch (CompletionException e) {
            throw new IOException(Text.reason(requireNonNull(e.getCause())), e);
        }
    }

    private Verdict judgeFirstFrame(AdmissionPolicy policy) throws ProtocolException {
        // The start of an HTTP request or a TLS handshake cannot be a valid frame: either would be a header length past
        // the limit.
        String start = new String(bytes.array(), 0, 5, US_ASCII);
        if (start.matches("(?s)(GET|PUT|POST|HEAD) .*")) {
            throw new ProtocolException("it speaks HTTP, and this is the controller's port");
        }
        if (start.startsWith("\u0016\u0003") && (bytes.get(3) | bytes.get(4)) != 0) {
            throw new ProtocolException("it speaks TLS, and this worker was started without");
        }
        long type = bytes.getLong(Prefix.TYPE);
        long headerLength = bytes.getLong(Prefix.HEADER_LENGTH);
        long bodyLength = bytes.getLong(Prefix.BODY_LENGTH);
        Prefix.check(type, headerLength, bodyLength, Prefix.Sender.CONTROLLER, policy.maxBodyBytes());
        if (FrameType.isAction(type)) {
            return Verdict.ADMITTED;
        }
        if (type != FrameType.HELLO) {
            throw new ProtocolException("its first frame has type " + type + ", and is neither HELLO nor an action");
        }
        if (headerLength > MAX_HELLO_BYTES) {
            throw new ProtocolException(
                    "a HELLO of " + headerLength + " bytes is past the limit of " + MAX_HELLO_BYTES);
        }
        if (bytes.position() < Prefix.LENGTH + headerLength) {
            return Verdict.UNDECIDED;
        }
        hello = Hello.decode(new HeaderReader().parse(bytes.array(), Prefix.LENGTH, (int) headerLength));
        refusal = policy.refusal(hello, arrival);
        return refusal == null ? Verdict.ADMITTED : Verdict.REFUSED;
    }
}
