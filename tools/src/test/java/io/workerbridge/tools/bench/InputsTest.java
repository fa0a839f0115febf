package io.workerbridge.tools.bench;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.workerbridge.api.Action;
import java.io.IOException;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

class InputsTest {
    @TempDir
    Path directory;

    @Test
    void aFolderGivesItsFilesInOrderAndJsonLinesOneByOne() throws IOException {
        Files.writeString(directory.resolve("b.JSONL"), "\uFEFF\"é\"\r\n\r\n2");
        Files.writeString(directory.resolve("a.bin"), "x\ny");
        Files.writeString(directory.resolve(".DS_Store"), "hidden");
        Files.createDirectory(directory.resolve("c"));

        Inputs inputs = Inputs.read(directory);

        assertThat(IntStream.of(0, 1, 0, 1).mapToObj(inputs::next))
                .map(action -> new String(((Action.Infer) action).input().toByteArray(), StandardCharsets.UTF_8))
                .containsExactly("x\ny", "\"é\"", "2", "x\ny");
        assertThat(inputs.blame(0)).endsWith("line 3 of " + directory.resolve("b.JSONL"));
    }

    @Test
    void whatHoldsNoUsableInputsIsRefused() throws IOException {
        assertThatThrownBy(() -> Inputs.read(directory)).hasMessageContaining("holds no inputs");
        Files.writeString(directory.resolve("a.jsonl"), "1\n", StandardCharsets.UTF_16);
        assertThatThrownBy(() -> Inputs.read(directory)).hasMessageContaining("not in UTF-8");
    }

    @Test
    void aSettingsOptionsAreSplitAsAShellWould() {
        assertThat(Setting.parse("a= -o x='1 2'  \"it's\" ''").options()).containsExactly("-o", "x=1 2", "it's", "");
        for (String text : List.of("--sync always", "--sync=always", "a='open", "<b>=")) {
            assertThatThrownBy(() -> Setting.parse(text)).hasMessageContaining("is not a setting");
        }
    }
}
