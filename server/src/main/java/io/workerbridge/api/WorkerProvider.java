package io.workerbridge.api;

import java.io.IOException;
import java.nio.file.Path;
import java.util.Map;
import java.util.Optional;

/**
 * Lets {@code workerbridge serve --worker NAME} find a worker. Name the implementation in a jar's
 * {@code META-INF/services/io.workerbridge.api.WorkerProvider}, and keep its constructor cheap: every provider is
 * made, but only the chosen one is asked to {@link #create}.
 */
public interface WorkerProvider {
    /** The name that chooses this worker. */
    String name();

    /**
     * Makes the worker, once, before the first action arrives.
     *
     * @throws IllegalArgumentException if an option is unknown or wrong; the user sees the message
     * @throws IOException if a file that the worker needs cannot be read; the user sees the message
     */
    Worker create(Context context) throws IOException;

    /** What the command gives a worker. The command implements this, and may add to it. */
    interface Context {
        /** Where results go. */
        Controller controller();

        /** Each {@code --option KEY=VALUE} of the command line. */
        Map<String, String> options();

        /** Where relative model paths start. */
        Path modelsDirectory();

        /** An existing, private directory that lives with the journal, for what must survive a restart. */
        Path stateDirectory();

        /** The largest output that a result may carry. */
        int maxOutputBytes();

        /** The directory of the journal, which is only for reading. A context that a test makes may have none. */
        default Optional<Path> journalDirectory() {
            return Optional.empty();
        }

        /** The sequence of the last result that was stored, in any run, or 0. */
        default long lastSequence() {
            return 0;
        }

        /** Sends a result in step with a change to the worker's own files. With no journal, nothing is recorded. */
        default void sendResult(Result result, StateChange change) {
            controller().sendResult(result);
        }
    }
}
