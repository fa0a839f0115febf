package io.workerbridge.tools.service;

import io.workerbridge.tools.cli.Converters;
import java.time.Duration;
import picocli.CommandLine;
import picocli.CommandLine.Option;

/** The options of the commands that run until they are stopped. */
public final class ServiceOptions {
    @Option(
            names = "--shutdown-timeout",
            paramLabel = "DURATION",
            converter = Converters.Span.class,
            defaultValue = "5s",
            description = "How long each wait for work under way may last at exit.")
    private Duration shutdownTimeout = Duration.ZERO;

    @Option(names = "--exit-with-stdin", hidden = true)
    private boolean exitWithStdin;

    public Duration shutdownTimeout() {
        return shutdownTimeout;
    }

    /** Takes over the signals and standard error. */
    public Service begin() {
        return begin(CommandLine.ExitCode.OK);
    }

    /** The same with the exit status for a stop that comes before the command is ready. */
    public Service begin(int earlyStatus) {
        if (shutdownTimeout.toDays() >= 365) {
            throw new IllegalArgumentException("the shutdown timeout must be from zero to a year");
        }
        return new Service(shutdownTimeout, exitWithStdin, earlyStatus);
    }
}
