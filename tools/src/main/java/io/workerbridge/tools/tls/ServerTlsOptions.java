package io.workerbridge.tools.tls;

import java.nio.file.Path;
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

    /** The files, or null if TLS was not asked for. */
    public @Nullable TlsFiles watch() {
        TlsFiles files = TlsFiles.ifAny(certificate, key, clientAuthority, Role.WORKER);
        return files == null ? null : files.watch();
    }
}
