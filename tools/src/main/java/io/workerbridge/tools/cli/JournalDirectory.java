package io.workerbridge.tools.cli;

import io.workerbridge.journal.reader.JournalReader;
import java.nio.file.Path;
import picocli.CommandLine;
import picocli.CommandLine.Parameters;

/** The argument of the commands that work on a journal. */
public final class JournalDirectory {
    @Parameters(
            paramLabel = "DIR",
            arity = "0..1",
            showDefaultValue = CommandLine.Help.Visibility.NEVER,
            description = "The journal's directory; ./workerbridge-journal by default.")
    private Path path = Path.of("workerbridge-journal");

    public Path path() {
        return path;
    }

    public JournalReader open() {
        return JournalReader.open(path);
    }
}
