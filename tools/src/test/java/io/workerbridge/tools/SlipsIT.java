package io.workerbridge.tools;

import static org.assertj.core.api.Assertions.assertThat;

import io.workerbridge.tools.testing.Cli;
import io.workerbridge.tools.testing.Proxy;
import java.io.IOException;
import java.net.InetAddress;
import java.net.ServerSocket;
import java.nio.file.Files;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;

/** Ordinary slips at the command line, each of which could do harm in silence. */
class SlipsIT extends Cli {
    @Test
    void anAllowListFromAPipeIsKept() {
        shell("mkfifo list").ok();
        Running worker = serve("--worker", "echo", "--allow-file", "list");
        shell("echo 127.0.0.1 > list").ok();
        run("send", worker.port(), "clear-cache").ok();
        assertThat(worker.stop().ok().err()).contains("will not be read again");
    }

    @Test
    void anExportThatIsStoppedAsItStartsDoesNotPassForComplete() throws IOException {
        shell("mkfifo settings").ok();
        Running export = start(
                "export",
                "--kafka",
                "127.0.0.1:" + closing(new Proxy()).port(),
                "--topic",
                "t",
                "--kafka-config",
                "settings",
                "--shutdown-timeout",
                0);
        // Opening the pipe returns once the export has come to read it.
        closing(Files.newOutputStream(directory.resolve("settings")));
        assertThat(export.stop().status()).isEqualTo(1);
    }

    @Test
    @Tag("long")
    void sendDoesNotBlameAGuardForAWorkerThatIsSilent() throws IOException {
        ServerSocket mute = closing(new ServerSocket(0, 1, InetAddress.getLoopbackAddress()));
        assertThat(run("send", mute.getLocalPort(), "clear-cache").complaint(1))
                .contains("nothing was received")
                .doesNotContain("--allow");
    }

    @Test
    void sendSaysWhatItCannotDoWithItsFiles() {
        Running worker = serve("--worker", "echo");
        shell("mkdir out; echo a > a; echo b > b").ok();
        assertThat(run("send", worker.port(), "infer", "--output", "out").complaint(2))
                .contains("out: it is a directory");

        assertThat(run("nonsense", "--help").complaint(2)).contains("nonsense");
        assertThat(run("bench", "--json", "out").complaint(2)).contains("out: it is a directory");
        assertThat(worker.log()).doesNotContain("connected");
        assertThat(run("send", worker.port(), "infer", "--input", "a", "--input", "b")
                        .ok()
                        .err())
                .contains("only the last --input", "--layout");
    }

    @Test
    void echoDoesNotPretendToBorrowForItsThreads() {
        assertThat(run("serve", "--worker", "echo", "--port", 0, "-o", "threads=1", "-o", "borrow=1")
                        .complaint(2))
                .contains("borrow=1", "threads");
    }
}
