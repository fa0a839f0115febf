package io.workerbridge.tools.export;

import static org.assertj.core.api.Assertions.assertThat;

import io.workerbridge.api.ActionRef;
import io.workerbridge.api.ActionType;
import io.workerbridge.api.Result;
import io.workerbridge.api.Status;
import io.workerbridge.journal.reader.JournalReader;
import io.workerbridge.server.ServerConfig;
import io.workerbridge.server.WorkerServer;
import java.io.IOException;
import java.nio.file.Path;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

class ExportProgressTest {
    @Test
    void aSummaryHasItsCountsAndItsLagFromOneMoment(@TempDir Path directory) throws IOException {
        try (WorkerServer server =
                WorkerServer.launch(ServerConfig.builder(directory).port(0).build(), controller -> actions -> {})) {
            for (int id = 0; id < 10; id++) {
                server.sendResult(new Result.Failure(ActionRef.of(id, ActionType.INFER), Status.RUNTIME_ERROR, ""));
            }
        }
        try (JournalReader reader = JournalReader.open(directory)) {
            Source source = new Source(directory, reader.identity().id(), false, Source.TooLarge.STOP);
            ExportMarks end =
                    ExportMarks.START.after(reader.identity().runs().get(0).number(), 10);
            ExportProgress progress = new ExportProgress();

            progress.onCommitted(source, ExportMarks.START, 0, 0);
            ExportProgress.Summary before = progress.summary().orElseThrow();
            progress.onCommitted(source, end, 9, 1);
            progress.onCommitted(source, end, 0, 0);

            assertThat(before.toString()).startsWith("exported 0 results, missed 0; 10 results and ");
            assertThat(progress.summary().orElseThrow()).hasToString("exported 9 results, missed 1; up to date");
        }
    }
}
