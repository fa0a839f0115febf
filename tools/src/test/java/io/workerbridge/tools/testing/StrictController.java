package io.workerbridge.tools.testing;

import static java.nio.ByteOrder.LITTLE_ENDIAN;
import static org.assertj.core.api.Assertions.assertThat;

import io.workerbridge.api.Action;
import io.workerbridge.api.EpochClock;
import io.workerbridge.api.Payload;
import io.workerbridge.api.Result;
import io.workerbridge.protocol.ActionCodec;
import io.workerbridge.protocol.FrameType;
import io.workerbridge.protocol.HeaderReader;
import io.workerbridge.protocol.HeaderWriter;
import io.workerbridge.protocol.Prefix;
import io.workerbridge.protocol.ResultDecoder;
import java.io.BufferedInputStream;
import java.io.DataInputStream;
import java.io.IOException;
import java.net.InetAddress;
import java.net.Socket;
import java.nio.ByteBuffer;
import java.util.Collection;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;
import java.util.function.LongSupplier;
import javax.net.ssl.SSLContext;

/** A plain controller on a blocking socket, which fails wherever Clockwork's own would abort. */
public final class StrictController implements AutoCloseable {
    private final Socket socket;
    private final DataInputStream in;
    private final LongSupplier clock;
    private final Map<Integer, Action> unanswered = new ConcurrentHashMap<>();
    private volatile long clockDelta = Long.MAX_VALUE;

    public record Answer(Action action, Result result) {}

    public StrictController(int port) throws IOException {
        this(port, EpochClock::nowNs);
    }

    public StrictController(int port, LongSupplier clock) throws IOException {
        this(new Socket(InetAddress.getLoopbackAddress(), port), clock);
    }

    public StrictController(int port, SSLContext tls) throws IOException {
        this(tls.getSocketFactory().createSocket("localhost", port), EpochClock::nowNs);
    }

    private StrictController(Socket socket, LongSupplier clock) throws IOException {
        this.clock = clock;
        this.socket = socket;
        socket.setTcpNoDelay(true);
        socket.setSoTimeout(120_000);
        in = new DataInputStream(new BufferedInputStream(socket.getInputStream()));
    }

    public Collection<Action> unanswered() {
        return unanswered.values();
    }

    public void send(Action action) throws IOException {
        assertThat(unanswered.put(action.id(), action)).isNull();
        HeaderWriter header = new HeaderWriter();
        ActionCodec.encode(action, header);
        Payload body = ActionCodec.bodyOf(action);
        ByteBuffer frame = ByteBuffer.allocate(Prefix.LENGTH + header.length() + body.length())
                .order(LITTLE_ENDIAN)
                .putLong(header.length())
                .putLong(body.length())
                .putLong(FrameType.of(action.type()))
                .putLong(0)
                .putLong(clock.getAsLong())
                .putLong(clockDelta);
        header.copyTo(0, frame, header.length());
        socket.getOutputStream().write(frame.put(body.asByteBuffer()).array());
    }

    public Answer read() throws IOException {
        ByteBuffer prefix = ByteBuffer.wrap(readFully(Prefix.LENGTH)).order(LITTLE_ENDIAN);
        clockDelta = Math.min(clockDelta, clock.getAsLong() - prefix.getLong(32));
        int type = (int) prefix.getLong(Prefix.TYPE);
        assertThat(type).as("frame type").isBetween(100, 106);
        byte[] header = readFully((int) prefix.getLong(Prefix.HEADER_LENGTH));
        byte[] body = readFully((int) prefix.getLong(Prefix.BODY_LENGTH));
        assertThat(body.length == 0 || type == 103)
                .as("only an Infer's result has a body")
                .isTrue();
        Result result = ResultDecoder.decode(
                type, new HeaderReader().parse(header, 0, header.length), Payload.wrap(body), false);

        Action action = unanswered.remove(result.actionId());
        assertThat(action).as("the action of %s", result).isNotNull();
        assertThat(result.ref().type()).isEqualTo(action.type());
        assertThat(action instanceof Action.EvictWeights && result instanceof Result.Failure)
                .as("%s", result)
                .isFalse();
        assertThat(result instanceof Result.Infer infer && infer.gpuClock() == 0)
                .as("a clock rate of 0")
                .isFalse();
        return new Answer(action, result);
    }

    public Result ask(Action action) throws IOException {
        send(action);
        Answer answer = read();
        assertThat(answer.action()).isSameAs(action);
        return answer.result();
    }

    public void expectFin() throws IOException {
        assertThat(in.read()).isEqualTo(-1);
    }

    @Override
    public void close() throws IOException {
        socket.close();
    }

    private byte[] readFully(int length) throws IOException {
        byte[] bytes = new byte[length];
        in.readFully(bytes);
        return bytes;
    }
}
