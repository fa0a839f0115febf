package io.workerbridge.testing;

import static java.util.concurrent.TimeUnit.SECONDS;
import static org.assertj.core.api.Assertions.assertThat;

import io.workerbridge.generated.Headers;
import java.io.BufferedInputStream;
import java.io.IOException;
import java.io.InputStream;
import java.net.InetSocketAddress;
import java.net.Socket;
import java.net.SocketException;
import java.util.concurrent.Executors;
import java.util.concurrent.ScheduledExecutorService;

/** A controller made of a blocking socket and generated protobuf code, as one in another language would be. */
public final class RawController implements AutoCloseable {
    public final Socket socket = new Socket();
    private final InputStream in;
    private final ScheduledExecutorService heartbeats = Executors.newSingleThreadScheduledExecutor();

    public RawController(InetSocketAddress address) throws IOException {
        socket.connect(address);
        socket.setTcpNoDelay(true);
        socket.setSoTimeout(120_000);
        in = new BufferedInputStream(socket.getInputStream());
    }

    public static Frame helloFrame(int version, long controllerId, long journalId, long run, long lastSequence) {
        return Frame.of(
                200,
                0,
                Headers.Hello.newBuilder()
                        .setVersion(version)
                        .setControllerId(controllerId)
                        .setJournalId(journalId)
                        .setRun(run)
                        .setLastSequence(lastSequence)
                        .build(),
                new byte[0]);
    }

    public static Frame clearCacheFrame(int id, long sequence) {
        return Frame.of(
                5, sequence, Headers.ClearCache.newBuilder().setActionId(id).build(), new byte[0]);
    }

    public static Frame inferFrame(int id, long sequence, byte[] body) {
        return Frame.of(
                3,
                sequence,
                Headers.Infer.newBuilder()
                        .setActionId(id)
                        .setModelId(0)
                        .setGpuId(0)
                        .setEarliest(0)
                        .setLatest(-1)
                        .setExpectedDuration(0)
                        .setBatchSize(1)
                        .build(),
                body);
    }

    public Headers.Welcome hello(long controllerId) throws IOException {
        return hello(controllerId, Headers.Welcome.getDefaultInstance(), 0);
    }

    public Headers.Welcome hello(long controllerId, Headers.Welcome last, long lastSequence) throws IOException {
        return hello(
                Headers.Hello.parseFrom(helloFrame(1, controllerId, last.getJournalId(), last.getRun(), lastSequence)
                        .header()));
    }

    public Headers.Welcome hello(Headers.Hello hello) throws IOException {
        send(Frame.of(200, 0, hello, new byte[0]));
        Frame frame = read();
        while (frame.type() < 200) {
            frame = read();
        }
        assertThat(frame.type()).as("frame type").isEqualTo(201);
        heartbeats.scheduleWithFixedDelay(this::beat, 2, 2, SECONDS);
        return Headers.Welcome.parseFrom(frame.header());
    }

    /** Stops the heartbeats that keep a slow test connected. */
    public void fallSilent() {
        heartbeats.shutdownNow();
    }

    private void beat() {
        try {
            send(Frame.of(203, 0, null, new byte[0]));
        } catch (IOException e) {
            fallSilent();
        }
    }

    public void send(Frame frame) throws IOException {
        send(frame.bytes());
    }

    public synchronized void send(byte[] bytes) throws IOException {
        socket.getOutputStream().write(bytes);
    }

    public void ack(long sequence) throws IOException {
        send(Frame.of(202, sequence, null, new byte[0]));
    }

    /** Sends a ClearCache and gives the sequence of its result, which must come next. */
    public long roundTrip(int id, long sequence) throws IOException {
        send(clearCacheFrame(id, sequence));
        Frame result = expect(105);
        assertThat(Headers.ClearCacheResult.parseFrom(result.header()).getActionId())
                .isEqualTo(id);
        return result.messageId();
    }

    public Frame readAny() throws IOException {
        return Frame.read(in);
    }

    /** The next frame that is not a heartbeat. */
    public Frame read() throws IOException {
        Frame frame = readAny();
        return frame.type() == 203 ? read() : frame;
    }

    public Frame expect(int type) throws IOException {
        Frame frame = read();
        assertThat(frame.type()).as("frame type").isEqualTo(type);
        return frame;
    }

    public Headers.ErrorResult expectError() throws IOException {
        return Headers.ErrorResult.parseFrom(expect(100).header());
    }

    public String expectGoodbye(int reason) throws IOException {
        Headers.Goodbye goodbye = Headers.Goodbye.parseFrom(expect(204).header());
        assertThat(goodbye.getReason()).as(goodbye.getMessage()).isEqualTo(reason);
        expectFin();
        return goodbye.getMessage();
    }

    public void expectFin() throws IOException {
        assertThat(in.read()).isEqualTo(-1);
    }

    /** Waits for a close or a reset, having been sent nothing. */
    public void expectRefusal() throws IOException {
        try {
            expectFin();
        } catch (SocketException e) {
            assertThat(e).hasMessageContaining("reset");
        }
    }

    @Override
    public void close() throws IOException {
        fallSilent();
        socket.close();
    }
}
