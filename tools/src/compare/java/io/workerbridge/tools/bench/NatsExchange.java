package io.workerbridge.tools.bench;

import static java.nio.charset.StandardCharsets.UTF_8;

import io.nats.client.Connection;
import io.nats.client.JetStreamSubscription;
import io.nats.client.Message;
import io.nats.client.Nats;
import io.nats.client.Options;
import io.nats.client.PushSubscribeOptions;
import io.nats.client.api.AckPolicy;
import io.nats.client.api.ConsumerConfiguration;
import io.nats.client.api.StorageType;
import io.nats.client.api.StreamConfiguration;
import io.workerbridge.support.Daemons;
import io.workerbridge.tools.process.ChildServer;
import io.workerbridge.tools.process.Scratch;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.Arrays;
import java.util.function.IntConsumer;

/**
 * NATS on loopback. Requests go by core NATS, and replies through a JetStream stream in files, to a durable consumer
 * that acknowledges cumulatively. Nothing spins, since the broker needs the cores.
 */
public final class NatsExchange implements Exchange {
    private static final String REQUESTS = "actions";
    private static final String REPLIES = "results";
    private static final long UNLIMITED = 0;
    private static final int REPLIES_PER_ACK = Contender.IS_LARGE ? 4 : 256;

    private final Process broker;
    private final Connection connection;
    private final JetStreamSubscription replies;
    private long received;

    NatsExchange(Scratch scratch) throws Exception {
        // A second of large bodies can queue up. Past 64 MiB the broker would cut a client off, and a client drop them.
        Path config = Files.writeString(scratch.resolve("nats.conf"), "max_pending: 1GB");
        broker = new ProcessBuilder(
                        "nats-server",
                        "--config",
                        config.toString(),
                        "--jetstream",
                        "--addr",
                        "127.0.0.1",
                        "--port",
                        "-1",
                        "--store_dir",
                        scratch.resolve("nats").toString())
                .redirectErrorStream(true)
                .start();
        Runtime.getRuntime().addShutdownHook(new Thread(broker::destroyForcibly));
        String port = broker.inputReader(UTF_8)
                .lines()
                .filter(line -> line.contains("Listening for client connections"))
                .findFirst()
                .orElseThrow()
                .replaceAll(".*:", "");
        Daemons.named("nats-log").newThread(this::passOnComplaints).start();
        connection = connect(port);
        connection
                .jetStreamManagement()
                .addStream(StreamConfiguration.builder()
                        .name(REPLIES)
                        .subjects(REPLIES)
                        .storageType(StorageType.File)
                        .maxBytes(Contender.LIMIT_BYTES)
                        .build());
        ConsumerConfiguration consumer = ConsumerConfiguration.builder()
                .durable("controller")
                .ackPolicy(AckPolicy.All)
                .maxAckPending(1 << 16)
                .build();
        replies = connection
                .jetStream()
                .subscribe(
                        REPLIES,
                        PushSubscribeOptions.builder().configuration(consumer).build());
        replies.setPendingLimits(UNLIMITED, UNLIMITED);
        scratch.own(ChildServer.main(NatsExchange.class, scratch.resolve("server.log"), port));
    }

    /** The responder, given the broker's port. */
    public static void main(String[] args) throws Exception {
        ChildServer.onEndOfStdin(() -> System.exit(0));
        Connection connection = connect(args[0]);
        connection
                .createDispatcher(
                        request -> connection.publish(REPLIES, Arrays.copyOf(request.getData(), Contender.REPLY_BYTES)))
                .subscribe(REQUESTS)
                .setPendingLimits(UNLIMITED, UNLIMITED);
        connection.flush(Duration.ofSeconds(10));
        System.out.println(ChildServer.READY + "127.0.0.1:" + args[0]);
    }

    @Override
    public void send(int id) {
        connection.publish(
                REQUESTS,
                ByteBuffer.allocate(Contender.REQUEST_BYTES).putInt(id).array());
    }

    @Override
    public void poll(IntConsumer onReply) throws IOException {
        try {
            Message reply = replies.nextMessage(Duration.ofMillis(5));
            if (reply != null) {
                onReply.accept(ByteBuffer.wrap(reply.getData()).getInt());
                if (++received % REPLIES_PER_ACK == 0) {
                    reply.ack();
                }
            }
        } catch (InterruptedException e) {
            throw new IOException(e);
        }
    }

    @Override
    public void close() throws IOException {
        try {
            connection.close();
            broker.destroyForcibly().waitFor();
        } catch (InterruptedException e) {
            throw new IOException(e);
        }
    }

    private void passOnComplaints() {
        broker.inputReader(UTF_8)
                .lines()
                .filter(line -> line.matches(".*(Slow Consumer|\\[(WRN|ERR|FTL)]).*"))
                .forEach(System.err::println);
    }

    private static Connection connect(String port) throws IOException, InterruptedException {
        return Nats.connect(Options.builder()
                .server("nats://127.0.0.1:" + port)
                .noReconnect()
                .build());
    }
}
