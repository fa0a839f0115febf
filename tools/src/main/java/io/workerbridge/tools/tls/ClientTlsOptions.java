package io.workerbridge.tools.tls;

import io.workerbridge.client.ClientConfig;
import java.net.InetSocketAddress;
import java.nio.file.Path;
import java.util.function.Supplier;
import javax.net.ssl.SSLContext;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Option;

/** The TLS options of the commands that connect to a worker. */
public final class ClientTlsOptions {
    @Option(
            names = "--tls-cert",
            paramLabel = "PEM",
            description = "Connect with mutual TLS, with this certificate chain.")
    private @Nullable Path certificate;

    @Option(names = "--tls-key", paramLabel = "PEM", description = "The certificate's private key.")
    private @Nullable Path key;

    @Option(
            names = {"--tls-ca", "--tls-client-ca"},
            paramLabel = "PEM",
            description = "Who must have signed the worker's certificate.")
    private @Nullable Path authority;

    /** A maker of configs for a worker, with TLS if it was asked for. */
    public Supplier<ClientConfig.Builder> configsFor(InetSocketAddress worker) {
        SSLContext tls = Pem.contextIfAny(certificate, key, authority, "--tls-ca");
        return () -> {
            ClientConfig.Builder config = ClientConfig.builder(worker.getHostString(), worker.getPort());
            return tls == null ? config : config.tls(tls);
        };
    }
}
