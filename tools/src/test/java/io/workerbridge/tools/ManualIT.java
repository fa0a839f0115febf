package io.workerbridge.tools;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import io.workerbridge.api.Action;
import io.workerbridge.api.Payload;
import io.workerbridge.api.Result;
import io.workerbridge.tools.testing.Cli;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import org.junit.jupiter.api.Test;

/** Compiles and runs the programs that the manual shows. */
class ManualIT extends Cli {
    private static final Path BIN = Path.of(System.getProperty("java.home"), "bin");

    @Test
    void theEmbeddingExampleRunsAndAnEmbedderIsToldOfMissingFlags() throws IOException {
        Files.writeString(directory.resolve("Example.java"), manualBlock("embedding.md", "java"));
        exec(BIN.resolve("javac"), "-cp", classPath(), "Example.java").finish().ok();
        String command = manualBlock("embedding.md", "sh")
                .replaceFirst("mvn package.*\njava", BIN.resolve("java").toString())
                .replace("target/classes:target/dependency/*", ".:" + classPath());
        assertThat(shell(command).ok().out()).isEqualTo("HELLO\n");

        assertThat(exec(BIN.resolve("java"), "-cp", ".:" + classPath(), "Example")
                        .finish()
                        .err())
                .contains(
                        "--add-exports java.base/sun.nio.ch=ALL-UNNAMED",
                        "--add-opens java.base/java.lang.reflect=ALL-UNNAMED");
    }

    @Test
    void thePlugInIsFoundAndGivenItsOptions() throws IOException {
        Files.writeString(directory.resolve("GreeterProvider.java"), manualBlock("workers.md", "java"));
        environment.put("PATH", BIN + ":" + System.getenv("PATH"));
        environment.put("LIB", Path.of("target/lib").toAbsolutePath().toString());
        shell(manualBlock("workers.md", "bash")).ok();
        Running worker = serve("--plugin", "greeter.jar", "--worker", "greeter", "--option", "greeting=Ahoy");
        Result result = connect(worker)
                .submit(new Action.Infer(1, 0, 0, 1, Payload.wrap("there".getBytes(UTF_8))))
                .join();
        assertThat(((Result.Infer) result).output().toByteArray())
                .asString(UTF_8)
                .isEqualTo("Ahoy, there");
    }
}
