package io.workerbridge.tools.cli;

import io.workerbridge.server.ServerConfig;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import javax.net.ssl.SSLContext;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine;
import picocli.CommandLine.Option;

/** The options of {@code serve} that decide who may connect. */
final class Guards {
    @Option(
            names = "--allow",
            paramLabel = "RANGE",
            split = ",",
            showDefaultValue = CommandLine.Help.Visibility.NEVER,
            description = "Admit only these addresses and CIDR ranges, IPv4 or IPv6. May be repeated.")
    private List<String> allowed = new ArrayList<>();

    @Option(
            names = "--allow-file",
            paramLabel = "FILE",
            description = "Admit those in a file too. It is read again when it changes.")
    private @Nullable Path allowFile;

    @Option(names = "--tls-cert", paramLabel = "PEM", description = "Require mutual TLS, with this certificate chain.")
    private @Nullable Path certificate;

    @Option(names = "--tls-key", paramLabel = "PEM", description = "The certificate's private key.")
    private @Nullable Path key;

    @Option(
            names = "--tls-client-ca",
            paramLabel = "PEM",
            description = "Admit only controllers whose certificates these signed.")
    private @Nullable Path clientAuthority;

    void applyTo(ServerConfig.Builder config) {
        if (!allowed.isEmpty() || allowFile != null) {
            config.allow(AllowList.of(allowed, allowFile));
        }
        SSLContext tls = Pem.contextIfAny(certificate, key, clientAuthority, "--tls-client-ca");
        if (tls != null) {
            config.tls(tls);
        }
    }
}
