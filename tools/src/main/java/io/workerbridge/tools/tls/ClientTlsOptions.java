package io.workerbridge.tools.tls;

import io.workerbridge.client.ClientConfig;
import io.workerbridge.tools.cli.Output;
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

    /** For a command that runs for long: the files, or null if TLS was not asked for. */
    public @Nullable TlsFiles watch() {
        TlsFiles files = read();
        return files == null ? null : files.watch();
    }

    /** For a command that soon ends: a maker of configs for a worker, with TLS if it was asked for. */
    public Supplier<ClientConfig.Builder> configsFor(InetSocketAddress worker) {
        TlsFiles files = read();
        if (files != null) {
            files.warnings().forEach(warning -> Output.error("warning: " + warning));
        }
        return () -> config(worker, files);
    }

    /** The context, or null if TLS was not asked for. */
    public @Nullable SSLContext context() {
        TlsFiles files = read();
        return files == null ? null : files.context();
    }

    public static ClientConfig.Builder config(InetSocketAddress worker, @Nullable TlsFiles files) {
        ClientConfig.Builder config = ClientConfig.builder(worker.getHostString(), worker.getPort());
        return files == null ? config : config.renewableTls(files::context);
    }

    private @Nullable TlsFiles read() {
        return TlsFiles.ifAny(certificate, key, authority, Role.CONTROLLER);
    }
}
