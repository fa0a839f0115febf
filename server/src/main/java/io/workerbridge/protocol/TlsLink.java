package io.workerbridge.protocol;

import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.channels.ClosedChannelException;
import java.nio.channels.SocketChannel;
import java.security.cert.CertPathBuilderException;
import java.security.cert.CertPathValidatorException;
import java.security.cert.CertificateException;
import java.security.cert.CertificateExpiredException;
import java.security.cert.CertificateNotYetValidException;
import java.security.cert.PKIXReason;
import java.util.function.Supplier;
import javax.net.ssl.SSLContext;
import javax.net.ssl.SSLEngine;
import javax.net.ssl.SSLParameters;
import org.agrona.CloseHelper;
import org.jspecify.annotations.Nullable;
import tlschannel.ClientTlsChannel;
import tlschannel.HeapBufferAllocator;
import tlschannel.ServerTlsChannel;
import tlschannel.TlsChannel;
import tlschannel.TlsChannelBuilder;
import tlschannel.WouldBlockException;

/** A socket with TLS. Making one does the handshake on a blocking channel; closing the channel ends that wait. */
public final class TlsLink implements Link {
    /** The JDK resumes a session only with a known port, and a resumed one would hide a renewed certificate. */
    private static final int NO_RESUMPTION = -1;

    private final SocketChannel channel;
    private final TlsTransport transport;
    private final TlsChannel tls;

    private TlsLink(
            SocketChannel channel, TlsTransport transport, TlsChannelBuilder<?> configured, Supplier<TlsChannel> build)
            throws IOException {
        this.channel = PlainLink.configure(channel);
        this.transport = transport;
        // Heap buffers that are kept: nothing need be freed, and an idle read allocates none.
        configured.withEncryptedBufferAllocator(new HeapBufferAllocator()).withReleaseBuffers(false);
        tls = build.get();
    }

    public static Link accept(SocketChannel channel, SSLContext context) throws IOException {
        TlsTransport transport = new TlsTransport(channel);
        ServerTlsChannel.Builder builder = ServerTlsChannel.newBuilder(transport, context)
                .withEngineFactory(chosen -> {
                    SSLEngine engine = chosen.createSSLEngine();
                    engine.setUseClientMode(false);
                    engine.setNeedClientAuth(true);
                    return engine;
                });
        return new TlsLink(channel, transport, builder, builder::build).shakeHands(null);
    }

    /** Checks that the certificate names the host. */
    public static Link connect(SocketChannel channel, SSLContext context, String host) throws IOException {
        SSLEngine engine = context.createSSLEngine(host, NO_RESUMPTION);
        engine.setUseClientMode(true);
        SSLParameters parameters = engine.getSSLParameters();
        boolean isCheckedByJdk = PeerCertificates.canJdkCheck(host);
        parameters.setEndpointIdentificationAlgorithm(isCheckedByJdk ? "HTTPS" : null);
        engine.setSSLParameters(parameters);
        TlsTransport transport = new TlsTransport(channel);
        ClientTlsChannel.Builder builder = ClientTlsChannel.newBuilder(transport, engine);
        return new TlsLink(channel, transport, builder, builder::build).shakeHands(isCheckedByJdk ? null : host);
    }

    private Link shakeHands(@Nullable String hostToCheck) throws IOException {
        try {
            tls.handshake();
            PeerCertificates.checkDates(tls.getSslEngine().getSession());
            if (hostToCheck != null) {
                PeerCertificates.checkName(tls.getSslEngine().getSession(), hostToCheck);
            }
        } catch (IOException | CertificateException e) {
            throw new IOException("TLS handshake failed: " + explain(e), e);
        }
        channel.configureBlocking(false);
        return this;
    }

    private static String explain(Exception failure) {
        if (failure instanceof ClosedChannelException) {
            return "the peer hung up; it may not use TLS, or may not trust this end's certificate";
        }
        Throwable root = failure;
        while (root.getCause() != null) {
            root = root.getCause();
        }
        String reason = Text.reason(root);
        if (root instanceof CertPathBuilderException
                || (root instanceof CertPathValidatorException invalid
                        && invalid.getReason() == PKIXReason.NO_TRUST_ANCHOR)) {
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
        if (tls.shutdownSent()) {
            return channel.read(target);
        }
        int start = target.position();
        transport.keepSurplus(true);
        try {
            transport.flush();
            return tls.read(target);
        } catch (WouldBlockException e) {
            return target.position() - start;
        }
    }

    @Override
    public boolean write(ByteBuffer source) throws IOException {
        transport.keepSurplus(false);
        try {
            tls.write(source);
            return !source.hasRemaining() && transport.flush();
        } catch (WouldBlockException e) {
            return false;
        }
    }

    @Override
    public boolean shutdownOutput() throws IOException {
        transport.keepSurplus(true);
        if (!tls.shutdownSent()) {
            tls.shutdown();
        }
        if (!transport.flush()) {
            return false;
        }
        channel.shutdownOutput();
        return true;
    }

    /** It sends close_notify if the socket will take that now. */
    @Override
    public void close() {
        CloseHelper.quietCloseAll(tls, channel);
    }
}
