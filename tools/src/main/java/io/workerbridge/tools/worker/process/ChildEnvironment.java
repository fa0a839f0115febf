package io.workerbridge.tools.worker.process;

import static java.lang.ProcessBuilder.Redirect.DISCARD;

import io.workerbridge.support.Uninterruptibly;
import java.io.File;
import java.io.IOException;
import java.net.URI;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.regex.Pattern;

/** What a child inherits, which should be what it would if its user had started it. */
final class ChildEnvironment {
    private static final Pattern SHELL_NAME = Pattern.compile("[A-Za-z_][A-Za-z0-9_]*");

    /** Before Java 20, every thread blocks SIGQUIT, and so do the processes that it starts. */
    private static final String UNBLOCK_QUIT = "--default-signal=QUIT";

    /** An {@code env} command that undoes what Java and the shell change. The shell drops names such as MY-VAR. */
    static final List<String> RESTORING_COMMAND = restoringCommand();

    private ChildEnvironment() {}

    /** The package is in the jar, from where Python can import it. A copy that the user has named comes first. */
    static Map<String, String> additions(Path socket, int number) {
        String ours = ownJar().resolve("python").toString();
        String theirs = System.getenv("PYTHONPATH");
        return Map.of(
                "WORKERBRIDGE_SOCKET",
                socket.toString(),
                "WORKERBRIDGE_CHILD",
                Integer.toString(number),
                "WORKERBRIDGE_PROTOCOL",
                Integer.toString(ChildChannel.LATEST_VERSION),
                "PYTHONUNBUFFERED",
                "1",
                "PYTHONPATH",
                theirs == null || theirs.isEmpty() ? ours : theirs + File.pathSeparator + ours);
    }

    private static List<String> restoringCommand() {
        List<String> command = new ArrayList<>(canUnblockSignals() ? List.of("env", UNBLOCK_QUIT) : List.of("env"));
        command.add("--");
        System.getenv().forEach((name, value) -> {
            if (!name.isEmpty() && !SHELL_NAME.matcher(name).matches()) {
                command.add(name + "=" + value);
            }
        });
        return List.copyOf(command);
    }

    private static boolean canUnblockSignals() {
        try {
            Process trial = new ProcessBuilder("env", UNBLOCK_QUIT)
                    .redirectOutput(DISCARD)
                    .redirectError(DISCARD)
                    .start();
            Uninterruptibly.await(trial::waitFor);
            return trial.exitValue() == 0;
        } catch (IOException e) {
            return false;
        }
    }

    private static Path ownJar() {
        return Path.of(URI.create(
                Child.class.getProtectionDomain().getCodeSource().getLocation().toString()));
    }
}
