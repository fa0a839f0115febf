package io.workerbridge.tools.worker.process;

import io.workerbridge.api.Worker;
import io.workerbridge.api.WorkerProvider;
import io.workerbridge.tools.worker.Options;
import java.io.IOException;
import java.time.Duration;
import java.util.List;
import org.jspecify.annotations.Nullable;

/** Makes the worker that runs a command. It is not a service, since only {@code serve} can give it that command. */
public final class ProcessProvider implements WorkerProvider {
    public static final String NAME = "process";

    private static final String PROCESSES = "processes";
    private static final String MAX_ACTIONS = "max-actions";
    private static final String MAX_FAILURES = "max-failures";

    private final List<String> command;
    private final @Nullable Duration runLimit;
    private final Duration shutdownTimeout;

    public ProcessProvider(List<String> command, @Nullable Duration runLimit, Duration shutdownTimeout) {
        this.command = List.copyOf(command);
        this.runLimit = runLimit;
        this.shutdownTimeout = shutdownTimeout;
    }

    @Override
    public String name() {
        return NAME;
    }

    @Override
    public Worker create(Context context) throws IOException {
        Options options = new Options(NAME, context.options(), PROCESSES, MAX_ACTIONS, MAX_FAILURES);
        int processes = options.integer(PROCESSES, 1, 1024, 1);
        ChildSettings settings = new ChildSettings(
                command,
                runLimit,
                shutdownTimeout,
                limit(options, MAX_ACTIONS),
                limit(options, MAX_FAILURES),
                context.maxOutputBytes());
        return new ProcessWorker(
                ChildPool.start(settings, processes),
                processes,
                new FailureStreak(settings.maxFailures()),
                context.controller());
    }

    private static long limit(Options options, String name) {
        int limit = options.integer(name, 1, Integer.MAX_VALUE, 0);
        return limit > 0 ? limit : Long.MAX_VALUE;
    }
}
