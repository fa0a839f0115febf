package io.workerbridge.tools.tls;

import io.workerbridge.server.ServerConfig;
import java.nio.file.Path;
import javax.net.ssl.SSLContext;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Option;

/** The TLS options of {@code serve}. */
public final class ServerTlsOptions {
    @Option(names = "--tls-cert", paramLabel = "PEM", description = "Require mutual TLS, with this certificate chain.")
    private @Nullable Path certificate;

    @Option(names = "--tls-key", paramLabel = "PEM", description = "The certificate's private key.")
    private @Nullable Path key;

    @Option(
            names = "--tls-client-ca",
            paramLabel = "PEM",
            description = "Admit only controllers whose certificates these signed.")
    private @Nullable Path clientAuthority;

    public void applyTo(ServerConfig.Builder config) {
        SSLContext tls = Pem.contextIfAny(certificate, key, clientAuthority, "--tls-client-ca");
        if (tls != null) {
            config.tls(tls);
        }
    }
}
