package io.workerbridge.tools.cli;

import static org.assertj.core.api.Assertions.assertThat;

import org.junit.jupiter.api.Test;

class MainTest {
    @Test
    void everyCommandHasHelpWithAnExample() {
        assertThat(Main.commandLine("").getSubcommands())
                .containsKeys(
                        "serve", "relay", "demo", "dump", "stat", "verify", "repair", "send", "bench", "completion")
                .allSatisfy((name, command) ->
                        assertThat(command.getUsageMessage()).containsSubsequence("Examples:", "workerbridge " + name));
    }
}
