package io.workerbridge.protocol;

import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.channels.SocketChannel;
import javax.net.ssl.SSLContext;

/** A connection's bytes, with or without TLS. No call blocks. */
public interface Link extends AutoCloseable {
    /** The count of bytes read, which may be 0, or -1 at the end. */
    int read(ByteBuffer target) throws IOException;

    /** Writes what it can, and returns whether all is now with the kernel. If not, call again, with or without more. */
    boolean write(ByteBuffer source) throws IOException;

    /**
     * Says that nothing more will be written, and whether that has gone out. If not, call again. What is read from now
     * on is only fit to discard.
     */
    boolean shutdownOutput() throws IOException;

    @Override
    void close();

    static Link plain(SocketChannel channel) throws IOException {
        return new PlainLink(channel);
    }

    /** Does the TLS handshake on a blocking channel, on a thread that may wait. Closing the channel ends the wait. */
    static Link acceptTls(SocketChannel channel, SSLContext context) throws IOException {
        return TlsLink.accept(channel, context);
    }

    /** The same for the end that connects, which checks that the certificate names the host. */
    static Link connectTls(SocketChannel channel, SSLContext context, String host) throws IOException {
        return TlsLink.connect(channel, context, host);
    }
}
