package io.workerbridge.tools.demo;

import io.workerbridge.support.Daemons;
import java.io.IOException;
import java.net.InetAddress;
import java.net.ServerSocket;
import java.net.Socket;
import java.net.SocketException;
import java.util.ArrayList;
import java.util.List;
import java.util.function.BooleanSupplier;
import org.agrona.CloseHelper;

/** The demo's network: a proxy on loopback that can lose results and be cut. */
final class LossyNetwork implements AutoCloseable {
    private final InetAddress loopback = InetAddress.getLoopbackAddress();
    private final ServerSocket listener = new ServerSocket(0, 8, loopback);
    private final List<Socket> sockets = new ArrayList<>();
    private int workerPort;
    private volatile boolean losingResults;

    LossyNetwork() throws IOException {
        daemon(this::acceptAll);
    }

    int port() {
        return listener.getLocalPort();
    }

    synchronized void connectTo(int port) {
        workerPort = port;
        losingResults = false;
    }

    /** From now until the next cut, what the worker sends goes nowhere. */
    void loseResults() {
        losingResults = true;
    }

    /** Ends the connection, and turns new ones away until {@link #connectTo} is called. */
    synchronized void cut() {
        workerPort = 0;
        CloseHelper.quietCloseAll(sockets);
        sockets.clear();
    }

    @Override
    public void close() throws IOException {
        listener.close();
        cut();
    }

    private void acceptAll() {
        while (!listener.isClosed()) {
            Socket controller = null;
            try {
                controller = listener.accept();
                join(controller);
            } catch (IOException e) {
                CloseHelper.quietClose(controller);
            }
        }
    }

    private synchronized void join(Socket controller) throws IOException {
        if (workerPort == 0) {
            throw new SocketException("cut");
        }
        Socket worker = new Socket(loopback, workerPort);
        sockets.addAll(List.of(controller, worker));
        daemon(() -> copy(controller, worker, () -> false));
        daemon(() -> copy(worker, controller, () -> losingResults));
    }

    private static void copy(Socket from, Socket to, BooleanSupplier losing) {
        byte[] bytes = new byte[64 << 10];
        try (from;
                to) {
            to.setTcpNoDelay(true);
            for (int count = 0; count >= 0; count = from.getInputStream().read(bytes)) {
                to.getOutputStream().write(bytes, 0, losing.getAsBoolean() ? 0 : count);
            }
        } catch (IOException e) {
            // That was the cut.
        }
    }

    private static void daemon(Runnable task) {
        Daemons.start("network", task);
    }
}
