package io.workerbridge.tools.export;

import io.prometheus.metrics.model.snapshots.Labels;
import io.workerbridge.journal.JournalException;
import io.workerbridge.journal.format.Entry;
import io.workerbridge.journal.reader.JournalReader;
import io.workerbridge.tools.cli.Failure;
import io.workerbridge.tools.metrics.Page;
import io.workerbridge.tools.metrics.Watched;
import io.workerbridge.tools.text.Quantities;
import java.time.Duration;
import java.time.Instant;
import java.time.temporal.ChronoUnit;
import java.util.Optional;
import org.jspecify.annotations.Nullable;

/** How far the export has come. The exporting thread writes it, and any may read. */
final class ExportProgress implements Watched {
    private volatile @Nullable Committed committed;
    private volatile @Nullable String trouble = "starting";

    /** The last commit, with the counts of results that this process has exported and missed up to it. */
    private record Committed(Source source, ExportMarks position, long exported, long missed) {}

    /** The counts at one commit, and what the journal has beyond that commit. */
    record Summary(long exported, long missed, long lagResults, Duration lagAge) {
        @Override
        public String toString() {
            String lag = lagResults == 0
                    ? "up to date"
                    : lagResults + " results and " + Quantities.duration(lagAge.toNanos()) + " behind";
            return "exported " + exported + " results, missed " + missed + "; " + lag;
        }
    }

    void onCommitted(Source source, ExportMarks position, long exported, long missed) {
        Committed last = committed;
        committed = last == null
                ? new Committed(source, position, exported, missed)
                : new Committed(source, position, last.exported + exported, last.missed + missed);
    }

    void trouble(@Nullable String reason) {
        trouble = reason;
    }

    /** The lag is read from the journal, so it goes on rising while the broker is away. */
    Optional<Summary> summary() {
        Committed last = committed;
        if (last == null) {
            return Optional.empty();
        }
        try (JournalReader reader = last.source.open()) {
            long next = last.position.next(new Runs(reader.identity().runs()));
            long count = Math.max(0, reader.lastSequence() - next + 1);
            reader.seek(next);
            Entry oldest = count == 0 ? null : reader.next(reportedOnExport -> {});
            long ageNs = oldest == null ? 0 : Instant.EPOCH.until(Instant.now(), ChronoUnit.NANOS) - oldest.timeNs();
            return Optional.of(new Summary(last.exported, last.missed, count, Duration.ofNanos(Math.max(0, ageNs))));
        } catch (JournalException | Failure e) {
            return Optional.empty();
        }
    }

    @Override
    public void describe(Page page) {
        Committed last = committed;
        page.total("export_results", Labels.EMPTY, last == null ? 0 : last.exported);
        page.total("export_missed_results", Labels.EMPTY, last == null ? 0 : last.missed);
        summary().ifPresent(summary -> {
            page.gauge("export_lag_results", (double) summary.lagResults());
            page.gauge("export_lag_seconds", summary.lagAge().toMillis() / 1e3);
        });
    }

    /** An export never needs a restart, since each of its waits has a timeout. */
    @Override
    public Optional<String> stall() {
        return Optional.empty();
    }

    @Override
    public Optional<String> trouble() {
        return Optional.ofNullable(trouble);
    }
}
