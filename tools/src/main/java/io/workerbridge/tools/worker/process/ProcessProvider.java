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
        Options options = new Options(NAME, context.options(), PROCESSES, MAX_ACTIONS);
        int processes = options.integer(PROCESSES, 1, 1024, 1);
        int maxActions = options.integer(MAX_ACTIONS, 1, Integer.MAX_VALUE, 0);
        ChildSettings settings = new ChildSettings(
                command,
                runLimit,
                shutdownTimeout,
                maxActions > 0 ? maxActions : Long.MAX_VALUE,
                context.maxOutputBytes());
        return new ProcessWorker(ChildPool.start(settings, processes), processes, context.controller());
    }
}
