package io.workerbridge.protocol;

import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.channels.ClosedChannelException;
import java.nio.channels.SocketChannel;
import java.security.cert.CertPathBuilderException;
import java.security.cert.CertificateExpiredException;
import java.security.cert.CertificateNotYetValidException;
import java.util.function.Supplier;
import javax.net.ssl.SSLContext;
import javax.net.ssl.SSLEngine;
import javax.net.ssl.SSLParameters;
import org.agrona.CloseHelper;
import tlschannel.ClientTlsChannel;
import tlschannel.HeapBufferAllocator;
import tlschannel.ServerTlsChannel;
import tlschannel.TlsChannel;
import tlschannel.TlsChannelBuilder;
import tlschannel.WouldBlockException;

final class TlsLink implements Link {
    private final SocketChannel channel;
    private final TlsChannel tls;

    private TlsLink(SocketChannel channel, TlsChannelBuilder<?> configured, Supplier<TlsChannel> build)
            throws IOException {
        this.channel = PlainLink.configure(channel);
        // Heap buffers that are kept: a link can then be dropped from any thread, and an idle read allocates none.
        configured.withEncryptedBufferAllocator(new HeapBufferAllocator()).withReleaseBuffers(false);
        tls = build.get();
        try {
            tls.handshake();
        } catch (IOException e) {
            throw new IOException("TLS handshake failed: " + explain(e), e);
        }
        channel.configureBlocking(false);
    }

    static Link accept(SocketChannel channel, SSLContext context) throws IOException {
        ServerTlsChannel.Builder builder = ServerTlsChannel.newBuilder(channel, context)
                .withEngineFactory(chosen -> {
                    SSLEngine engine = chosen.createSSLEngine();
                    engine.setUseClientMode(false);
                    engine.setNeedClientAuth(true);
                    return engine;
                });
        return new TlsLink(channel, builder, builder::build);
    }

    static Link connect(SocketChannel channel, SSLContext context, String host, int port) throws IOException {
        SSLEngine engine = context.createSSLEngine(host, port);
        engine.setUseClientMode(true);
        SSLParameters parameters = engine.getSSLParameters();
        parameters.setEndpointIdentificationAlgorithm("HTTPS");
        engine.setSSLParameters(parameters);
        ClientTlsChannel.Builder builder = ClientTlsChannel.newBuilder(channel, engine);
        return new TlsLink(channel, builder, builder::build);
    }

    private static String explain(IOException failure) {
        if (failure instanceof ClosedChannelException) {
            return "the peer hung up; it may not use TLS, or may not trust this end's certificate";
        }
        Throwable root = failure;
        while (root.getCause() != null) {
            root = root.getCause();
        }
        String reason = Text.reason(root);
        if (root instanceof CertPathBuilderException) {
            return "the peer's certificate was not signed by a trusted authority";
        }
        if (root instanceof CertificateExpiredException || root instanceof CertificateNotYetValidException) {
            return "the peer's certificate has expired or is not yet valid: " + reason;
        }
        return reason.contains("Empty client certificate")
                ? "the peer has no certificate from a trusted authority"
                : reason;
    }

    @Override
    public int read(ByteBuffer target) throws IOException {
        int start = target.position();
        try {
            return tls.read(target);
        } catch (WouldBlockException e) {
            return target.position() - start;
        }
    }

    @Override
    public boolean write(ByteBuffer source) throws IOException {
        try {
            tls.write(source);
            return !source.hasRemaining();
        } catch (WouldBlockException e) {
            return false;
        }
    }

    /** Frames carry their own lengths, so a bare FIN cannot pass for a whole message and close_notify adds nothing. */
    @Override
    public void shutdownOutput() throws IOException {
        channel.shutdownOutput();
    }

    @Override
    public void close() {
        CloseHelper.quietClose(channel);
    }
}
