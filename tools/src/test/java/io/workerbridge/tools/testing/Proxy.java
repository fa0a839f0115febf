package io.workerbridge.tools.testing;

import java.io.IOException;
import java.net.ConnectException;
import java.net.InetAddress;
import java.net.ServerSocket;
import java.net.Socket;
import java.util.List;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import org.agrona.CloseHelper;

/** A network on loopback that can be cut, towards a worker whose port changes with each start. */
public final class Proxy implements AutoCloseable {
    private final ServerSocket listener = new ServerSocket(0, 50, InetAddress.getLoopbackAddress());
    private final List<Socket> links = new CopyOnWriteArrayList<>();
    private final ExecutorService threads = Executors.newCachedThreadPool();
    private volatile int target;

    public Proxy() throws IOException {
        threads.submit(this::acceptAll);
    }

    public int port() {
        return listener.getLocalPort();
    }

    /** With 0, connections are turned away. */
    public void leadTo(int port) {
        target = port;
    }

    public synchronized void cut() {
        for (Socket link : links) {
            CloseHelper.quietClose(link);
            links.remove(link);
        }
    }

    @Override
    public void close() throws IOException {
        listener.close();
        cut();
        threads.shutdownNow();
    }

    private Void acceptAll() throws IOException {
        while (true) {
            Socket near = listener.accept();
            try {
                link(near);
            } catch (IOException workerIsDown) {
                near.close();
            }
        }
    }

    /** It holds the lock so that a cut cannot miss a link that is being made. */
    private synchronized void link(Socket near) throws IOException {
        int port = target;
        if (port == 0) {
            throw new ConnectException();
        }
        Socket far = new Socket(InetAddress.getLoopbackAddress(), port);
        links.addAll(List.of(near, far));
        threads.submit(() -> copy(near, far));
        threads.submit(() -> copy(far, near));
    }

    private static long copy(Socket from, Socket to) throws IOException {
        try (from;
                to) {
            to.setTcpNoDelay(true);
            return from.getInputStream().transferTo(to.getOutputStream());
        }
    }
}
