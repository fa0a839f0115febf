package io.workerbridge.tools;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import io.workerbridge.api.Action;
import io.workerbridge.api.Payload;
import io.workerbridge.api.Result;
import io.workerbridge.client.ClientConfig;
import io.workerbridge.client.WorkerClient;
import io.workerbridge.tools.testing.Cli;
import io.workerbridge.tools.testing.Proxy;
import java.io.IOException;
import java.net.URL;
import java.net.URLClassLoader;
import java.nio.file.Files;
import java.nio.file.Path;
import org.junit.jupiter.api.Tag;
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
    @Tag("long")
    void theFailoverExampleMovesAnActionAndDoesNotLeaveItBehind() throws Exception {
        String method =
                read(Path.of("../docs/embedding.md")).replaceAll("(?s).*```java\n(static Result ask.*?)```.*", "$1");
        Files.writeString(
                directory.resolve("Failover.java"),
                "import io.workerbridge.api.*; import io.workerbridge.client.*;"
                        + " import java.util.concurrent.*; public class Failover { public " + method + "}");
        exec(BIN.resolve("javac"), "-cp", classPath(), "Failover.java").finish().ok();
        WorkerClient dead = closing(WorkerClient.connect(
                ClientConfig.builder("127.0.0.1", closing(new Proxy()).port()).build()));
        Class<?> example = closing(
                        new URLClassLoader(new URL[] {directory.toUri().toURL()}))
                .loadClass("Failover");

        Object result = example.getMethod("ask", WorkerClient.class, WorkerClient.class, Action.class)
                .invoke(null, dead, connect(serve("--worker", "echo")), new Action.ClearCache(1));

        assertThat(result).isInstanceOf(Result.ClearCache.class);
        assertThat(dead.unanswered()).isZero();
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
