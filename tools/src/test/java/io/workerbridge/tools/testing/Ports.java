package io.workerbridge.tools.testing;

import java.io.IOException;
import java.net.DatagramSocket;
import java.net.InetAddress;
import java.net.ServerSocket;
import java.util.ArrayList;
import java.util.List;

/**
 * Reserves a port for a process that binds it later, or again after a restart. A port that the kernel picked would not
 * do, since the kernel may give it to another test while nobody is bound to it.
 */
public final class Ports {
    /** The kernel picks no port in this range by itself. */
    private static final int FIRST = 14_000;

    private static final int LAST = 15_999;

    /** A UDP socket claims its number for this JVM, and leaves the TCP port free. */
    private static final List<DatagramSocket> CLAIMS = new ArrayList<>();

    private Ports() {}

    /** A free port on loopback, which no other test is given while this JVM lives. */
    public static synchronized int reserve() {
        InetAddress loopback = InetAddress.getLoopbackAddress();
        for (int port = FIRST; port <= LAST; port++) {
            try {
                CLAIMS.add(new DatagramSocket(port, loopback));
                new ServerSocket(port, 1, loopback).close();
                return port;
            } catch (IOException inUse) {
                // Try the next.
            }
        }
        throw new IllegalStateException("no port from " + FIRST + " to " + LAST + " is free");
    }
}
