package io.workerbridge.tools.bench;

import io.aeron.Aeron;
import io.aeron.FragmentAssembler;
import io.aeron.Publication;
import io.aeron.Subscription;
import io.aeron.driver.MediaDriver;
import io.aeron.driver.ThreadingMode;
import io.aeron.logbuffer.FragmentHandler;
import io.workerbridge.tools.process.ChildServer;
import io.workerbridge.tools.process.Scratch;
import java.io.IOException;
import java.net.DatagramSocket;
import java.net.InetAddress;
import java.nio.ByteBuffer;
import java.util.function.IntConsumer;
import org.agrona.CloseHelper;
import org.agrona.concurrent.UnsafeBuffer;

/** Aeron over UDP on loopback. Each end has its own media driver, invoked from its one spinning thread. */
final class AeronExchange implements Exchange {
    static final int STREAM = 1;
    static final int FRAGMENTS_PER_POLL = 256;

    private final MediaDriver driver = MediaDriver.launchEmbedded(driverContext());
    private final Aeron aeron = connect(driver);
    private final UnsafeBuffer request = new UnsafeBuffer(ByteBuffer.allocateDirect(Contender.REQUEST_BYTES));
    private final FragmentHandler handler =
            assembled((buffer, offset, length, header) -> this.onReply.accept(buffer.getInt(offset)));
    private final Publication requests;
    private final Subscription replies;
    private IntConsumer onReply = id -> {};

    AeronExchange(Scratch scratch) throws IOException {
        int replyPort = freePort();
        ChildServer server = scratch.own(ChildServer.main(
                AeronServer.class,
                scratch.resolve("server.log"),
                scratch.resolve("archive").toString(),
                Integer.toString(replyPort)));
        replies = aeron.addSubscription(channel(replyPort), STREAM);
        requests = aeron.addExclusivePublication(channel(server.port()), STREAM);
        while (!requests.isConnected() || !replies.isConnected()) {
            poll(onReply);
        }
    }

    /** A larger MTU than the default, which suits loopback and lets Aeron batch. */
    static MediaDriver.Context driverContext() {
        return new MediaDriver.Context()
                .threadingMode(ThreadingMode.INVOKER)
                .mtuLength(8192)
                .termBufferSparseFile(false)
                .dirDeleteOnStart(true)
                .dirDeleteOnShutdown(true);
    }

    /** Only large messages come in fragments, so only they pay for assembling. */
    static FragmentHandler assembled(FragmentHandler whole) {
        return Contender.IS_LARGE ? new FragmentAssembler(whole) : whole;
    }

    static Aeron connect(MediaDriver driver) {
        return Aeron.connect(new Aeron.Context()
                .aeronDirectoryName(driver.aeronDirectoryName())
                .useConductorAgentInvoker(true)
                .driverAgentInvoker(driver.sharedAgentInvoker())
                .preTouchMappedMemory(true));
    }

    static String channel(int port) {
        return "aeron:udp?endpoint=127.0.0.1:" + port;
    }

    static int freePort() throws IOException {
        try (DatagramSocket socket = new DatagramSocket(0, InetAddress.getLoopbackAddress())) {
            return socket.getLocalPort();
        }
    }

    @Override
    public void send(int id) {
        request.putInt(0, id);
        while (requests.offer(request) < 0) {
            poll(onReply);
        }
    }

    @Override
    public void poll(IntConsumer consumer) {
        onReply = consumer;
        driver.sharedAgentInvoker().invoke();
        if (replies.poll(handler, FRAGMENTS_PER_POLL) == 0) {
            aeron.conductorAgentInvoker().invoke();
        }
    }

    @Override
    public void close() {
        CloseHelper.closeAll(aeron, driver);
    }
}
