package io.workerbridge.tools.worker.runtime;

import static org.assertj.core.api.Assertions.assertThat;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import jdk.jfr.Recording;
import jdk.jfr.consumer.RecordingFile;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

class WeightsFileTest {
    @TempDir
    Path directory;

    @Test
    void itsNameIsSyncedWhenItIsMadeAndWhenItIsRewritten() throws IOException {
        Path path = directory.resolve("weights");
        assertThat(syncedDuring(() -> new WeightsFile(path).close())).contains(directory.toString());

        try (WeightsFile file = new WeightsFile(path)) {
            for (int sequence = 0; sequence < 20_000; sequence++) {
                file.append(new WeightsChange(WeightsChange.Kind.MARK, 0, 0, sequence));
            }
            // With the draft there already, only the rename can account for an fsync of the directory.
            Files.createFile(directory.resolve("weights.new"));
            assertThat(syncedDuring(file::compact)).contains(directory.toString());
            assertThat(file.changes()).hasSizeLessThan(10_000);
        }
    }

    private interface Work {
        void run() throws IOException;
    }

    /** The JVM's flight recorder sees each fsync of a channel. */
    private List<String> syncedDuring(Work work) throws IOException {
        Path events = directory.resolve("events.jfr");
        try (Recording recording = new Recording()) {
            recording.enable("jdk.FileForce").withoutThreshold();
            recording.start();
            work.run();
            recording.dump(events);
        }
        return RecordingFile.readAllEvents(events).stream()
                .map(event -> event.getString("path"))
                .toList();
    }
}
