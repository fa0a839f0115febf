package io.workerbridge.simulation;

import com.google.protobuf.CodedInputStream;
import io.workerbridge.protocol.Acceptor;
import io.workerbridge.protocol.FrameType;
import io.workerbridge.protocol.Link;
import java.io.IOException;
import java.net.InetAddress;
import java.net.InetSocketAddress;
import java.net.SocketException;
import java.nio.ByteBuffer;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Deque;
import java.util.List;
import java.util.Queue;
import java.util.Random;
import java.util.concurrent.CompletableFuture;
import java.util.function.LongSupplier;

/** TCP in memory: bytes arrive in order, late and in any pieces, until a connection is cut at any byte. */
public final class SimulatedNetwork {
    private static final int SOCKET_BUFFER_BYTES = 32 << 10;
    private static final InetSocketAddress ADDRESS = new InetSocketAddress(InetAddress.getLoopbackAddress(), 1);

    private final LongSupplier clock;
    private final Random random;
    private final List<End> serverEnds = new ArrayList<>();
    private final Queue<End> backlog = new ArrayDeque<>();
    private boolean isListening;
    private long delayNs;
    private int connections;
    private boolean hidesLastActionSequence;

    public SimulatedNetwork(LongSupplier clock, Random random) {
        this.clock = clock;
        this.random = random;
    }

    public Link connect() throws IOException {
        if (!isListening) {
            throw new SocketException("Connection refused");
        }
        connections++;
        Pipe toServer = new Pipe();
        Pipe toClient = new Pipe();
        End server = new End(toServer, toClient);
        serverEnds.removeIf(end -> end.in.isAbandoned && end.out.isAbandoned);
        serverEnds.add(server);
        backlog.add(server);
        return new End(toClient, toServer);
    }

    public int connections() {
        return connections;
    }

    /** How long bytes that are written from now on take. */
    public void delay(long nanos) {
        delayNs = nanos;
    }

    /** Each WELCOME then seems to say that the worker has no action, so a client resends all that it awaits. */
    public void hideLastActionSequence() {
        hidesLastActionSequence = true;
    }

    /** Loses some of what is under way on every connection. Each end then sees a reset, or only silence. */
    public void cut() {
        for (End end : serverEnds) {
            end.in.cut(random.nextInt(4) > 0);
            end.out.cut(random.nextInt(4) > 0);
        }
    }

    /** As when the server's process dies. */
    public void killServer() {
        isListening = false;
        backlog.clear();
        for (End end : serverEnds) {
            end.out.cut(true);
            end.close();
        }
        serverEnds.clear();
    }

    public Acceptor listen() {
        isListening = true;
        return new Acceptor() {
            @Override
            public InetSocketAddress address() {
                return ADDRESS;
            }

            @Override
            public Accepted accept() {
                return backlog.poll();
            }

            @Override
            public void park(long timeoutMs) {}

            @Override
            public void wake() {}

            @Override
            public void close() {
                isListening = false;
                backlog.forEach(End::close);
                backlog.clear();
            }
        };
    }

    /** Gives a varint in a frame's header a number that no reader knows. */
    private static void hideField(byte[] frame, int field) {
        try {
            CodedInputStream header = CodedInputStream.newInstance(frame, 48, frame.length - 48);
            for (int tag = header.readTag(); tag != field << 3; tag = header.readTag()) {
                header.skipField(tag);
            }
            frame[48 + header.getTotalBytesRead() - 1] = 15 << 3;
        } catch (IOException e) {
            throw new AssertionError(e);
        }
    }

    private record Packet(ByteBuffer bytes, long arrivesNs) {}

    /** One direction of a connection. */
    private final class Pipe {
        private final Deque<Packet> packets = new ArrayDeque<>();
        private int queuedBytes;
        private boolean hasWritten;
        private boolean isFinished;
        private boolean isAbandoned;
        private boolean isCut;
        private boolean isReset;

        void write(ByteBuffer source) throws IOException {
            if (isAbandoned && !isCut) {
                throw new SocketException("Broken pipe");
            }
            int count = Math.min(source.remaining(), SOCKET_BUFFER_BYTES - queuedBytes);
            byte[] bytes = new byte[count];
            source.get(bytes);
            if (hidesLastActionSequence && !hasWritten && count > 48 && bytes[16] == (byte) FrameType.WELCOME) {
                hideField(bytes, 6);
            }
            hasWritten |= count > 0;
            queuedBytes += count;
            if (!isCut && count > 0) {
                packets.add(new Packet(ByteBuffer.wrap(bytes), clock.getAsLong() + delayNs));
            }
        }

        int read(ByteBuffer target) throws IOException {
            if (packets.isEmpty() && isReset) {
                throw new SocketException("Connection reset");
            }
            if (packets.isEmpty()) {
                return isFinished && !isCut ? -1 : 0;
            }
            int wanted =
                    Math.min(target.remaining(), random.nextInt(8) == 0 ? 1 + random.nextInt(100) : Integer.MAX_VALUE);
            int count = 0;
            while (count < wanted && !packets.isEmpty() && packets.peek().arrivesNs <= clock.getAsLong()) {
                ByteBuffer bytes = packets.peek().bytes;
                int part = Math.min(wanted - count, bytes.remaining());
                target.put(bytes.array(), bytes.position(), part);
                count += part;
                if (!bytes.position(bytes.position() + part).hasRemaining()) {
                    packets.remove();
                }
            }
            queuedBytes -= count;
            return count;
        }

        void cut(boolean resets) {
            isReset |= resets;
            isCut = true;
            while (!packets.isEmpty() && random.nextBoolean()) {
                packets.removeLast();
            }
            if (!packets.isEmpty()) {
                ByteBuffer last = packets.peekLast().bytes;
                last.limit(last.position() + 1 + random.nextInt(last.remaining()));
            }
        }
    }

    private record End(Pipe in, Pipe out) implements Link, Acceptor.Accepted {
        @Override
        public int read(ByteBuffer target) throws IOException {
            return in.read(target);
        }

        @Override
        public boolean write(ByteBuffer source) throws IOException {
            out.write(source);
            return !source.hasRemaining();
        }

        @Override
        public boolean shutdownOutput() {
            out.isFinished = true;
            return true;
        }

        @Override
        public InetSocketAddress peer() {
            return ADDRESS;
        }

        @Override
        public CompletableFuture<Link> open() {
            return CompletableFuture.completedFuture(this);
        }

        @Override
        public void close() {
            out.isFinished = true;
            in.isAbandoned = true;
        }
    }
}
