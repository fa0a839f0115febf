package io.workerbridge.testing;

import java.io.IOException;
import java.net.InetAddress;
import java.net.InetSocketAddress;
import java.net.ServerSocket;
import java.net.Socket;
import java.util.Random;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.concurrent.Future;
import java.util.concurrent.atomic.AtomicIntegerArray;

/** Relays one connection at a time, and cuts it after a random count of bytes, in each direction by turns. */
public final class CuttingProxy implements AutoCloseable {
    private final ServerSocket listener = new ServerSocket(0, 50, InetAddress.getLoopbackAddress());
    private final AtomicIntegerArray cuts = new AtomicIntegerArray(2);
    private final ExecutorService threads = Executors.newCachedThreadPool();

    public CuttingProxy(InetSocketAddress target, long seed, int maxCuts, int maxBytes) throws IOException {
        Random random = new Random(seed);
        threads.submit(() -> {
            while (true) {
                try (Socket near = listener.accept();
                        Socket far = new Socket(target.getAddress(), target.getPort())) {
                    long[] limits = {Long.MAX_VALUE, Long.MAX_VALUE};
                    if (cuts(0) + cuts(1) < maxCuts) {
                        limits[(cuts(0) + cuts(1)) % 2] = random.nextInt(maxBytes);
                    }
                    Future<?> back = threads.submit(() -> relay(far, near, 1, limits[1]));
                    relay(near, far, 0, limits[0]);
                    back.get();
                }
            }
        });
    }

    public int port() {
        return listener.getLocalPort();
    }

    /** The cuts towards the worker (0) or the controller (1). */
    public int cuts(int direction) {
        return cuts.get(direction);
    }

    @Override
    public void close() throws IOException {
        listener.close();
        threads.shutdownNow();
    }

    private void relay(Socket from, Socket to, int direction, long limit) {
        try (from;
                to) {
            to.setTcpNoDelay(true);
            byte[] bytes = new byte[8192];
            for (long left = limit; left > 0; ) {
                int count = from.getInputStream().read(bytes, 0, (int) Math.min(left, bytes.length));
                if (count < 0) {
                    return;
                }
                to.getOutputStream().write(bytes, 0, count);
                left -= count;
            }
            cuts.incrementAndGet(direction);
        } catch (IOException e) {
            // The other direction made the cut.
        }
    }
}
