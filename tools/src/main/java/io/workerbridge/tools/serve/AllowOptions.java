package io.workerbridge.tools.serve;

import io.workerbridge.server.ServerConfig;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine;
import picocli.CommandLine.Option;

/** The options of {@code serve} that say which addresses may connect. */
final class AllowOptions {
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

    void applyTo(ServerConfig.Builder config) {
        if (!allowed.isEmpty() || allowFile != null) {
            config.allow(AllowList.of(allowed, allowFile));
        }
    }
}
