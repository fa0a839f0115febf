package io.workerbridge.tools.cli;

import picocli.AutoComplete;
import picocli.CommandLine.Command;

@Command(description = "Prints a completion script for bash and zsh.", footer = "  source <(workerbridge completion)")
final class CompletionCommand implements Runnable {
    @Override
    public void run() {
        try (Output out = new Output()) {
            out.line(AutoComplete.bash("workerbridge", Main.commandLine("")));
        }
    }
}
