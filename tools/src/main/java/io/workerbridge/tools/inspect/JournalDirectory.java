package io.workerbridge.tools.inspect;

import io.workerbridge.journal.JournalReader;
import java.nio.file.Path;
import picocli.CommandLine.Parameters;

/** The argument of the commands that work on a journal. */
final class JournalDirectory {
    @Parameters(
            paramLabel = "DIR",
            arity = "0..1",
            description = "The journal's directory; ./workerbridge-journal by default.")
    private Path path = Path.of("workerbridge-journal");

    Path path() {
        return path;
    }

    JournalReader open() {
        return JournalReader.open(path);
    }
}
