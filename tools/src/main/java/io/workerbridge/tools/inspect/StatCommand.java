package io.workerbridge.tools.inspect;

import static java.util.concurrent.TimeUnit.MILLISECONDS;
import static java.util.concurrent.TimeUnit.NANOSECONDS;

import io.workerbridge.journal.Run;
import io.workerbridge.journal.SequenceRange;
import io.workerbridge.journal.reader.JournalReader;
import io.workerbridge.tools.cli.JournalDirectory;
import io.workerbridge.tools.cli.Json;
import io.workerbridge.tools.cli.Output;
import io.workerbridge.tools.cli.ProgressLine;
import io.workerbridge.tools.cli.ReportFormat;
import io.workerbridge.tools.cli.Subcommand;
import io.workerbridge.tools.rows.Row;
import io.workerbridge.tools.rows.RowReader;
import io.workerbridge.tools.rows.Timestamps;
import io.workerbridge.tools.text.Quantities;
import java.io.IOException;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;
import java.util.function.LongConsumer;
import picocli.CommandLine;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;

/** Sums up a journal. */
@Command(
        name = "stat",
        description = "Sums up a journal: its range, its backlog, its disk use and its runs.",
        footer = {
            "  workerbridge stat workerbridge-journal",
            "  workerbridge stat workerbridge-journal --detail --format json"
        })
public final class StatCommand implements Subcommand {
    private static final int RUNS_SHOWN = 5;

    @Mixin
    private final JournalDirectory directory = new JournalDirectory();

    @Option(names = "--format", paramLabel = "text|json", description = "How to print it.")
    private ReportFormat format = ReportFormat.TEXT;

    @Option(
            names = "--detail",
            description = "Read every result, for counts by type and status and percentiles of latency.")
    private boolean detail;

    private final Map<String, Object> fields = new LinkedHashMap<>();
    private final List<String> lines = new ArrayList<>();

    static String describe(SequenceRange range) {
        return range.isEmpty() ? "no results" : range.toString();
    }

    @Override
    public Integer call() throws IOException {
        try (JournalReader journal = directory.open();
                Output out = new Output()) {
            RowReader rows = new RowReader(journal, damage -> Output.error("damage: " + damage));
            RowReader quietRows = new RowReader(journal, reportedWithTheDetail -> {});
            long last = journal.lastSequence();
            addIdentity(journal, last);
            addBacklog(journal, detail ? quietRows : rows, last);
            addHistory(journal);
            if (detail) {
                addDetail(journal, rows, last);
            }
            if (format == ReportFormat.JSON) {
                new Json(out).line(fields);
            } else {
                lines.forEach(out::line);
            }
            return rows.damageCount() == 0 ? CommandLine.ExitCode.OK : CommandLine.ExitCode.SOFTWARE;
        }
    }

    private void addIdentity(JournalReader journal, long last) {
        boolean open = journal.isOpenForWriting();
        long diskBytes = journal.diskBytes();
        fields.put("journal_id", Row.id(journal.identity().id()));
        fields.put("format", journal.identity().format());
        fields.put("open", open);
        fields.put("first_sequence", journal.position().first());
        fields.put("last_sequence", last);
        fields.put("acknowledged_sequence", journal.position().acknowledged());
        fields.put("synced_sequence", journal.position().synced());
        fields.put("disk_bytes", diskBytes);
        line(
                "journal",
                Row.id(journal.identity().id()) + ", format "
                        + journal.identity().format());
        line("worker", open ? "running" : "not running");
        line(
                "stored",
                describe(new SequenceRange(journal.position().first(), last)) + ", " + Quantities.size(diskBytes)
                        + " on disk");
        line("synced", "up to " + journal.position().synced());
        line("acknowledged", "up to " + journal.position().acknowledged());
    }

    private void addBacklog(JournalReader journal, RowReader rows, long last) {
        long first = journal.position().acknowledged() + 1;
        long results = new SequenceRange(first, last).size()
                - journal.lost().stream()
                        .mapToLong(lost -> new SequenceRange(Math.max(lost.first(), first), lost.last()).size())
                        .sum();
        long bytes = results == 0 ? 0 : journal.bytesFrom(first);
        rows.select(first, last);
        Row oldest = rows.next();
        if (oldest != null || results == 0) {
            // A journal that was cut short would otherwise look whole.
            rows.select(last, last);
            rows.next();
        }
        long ageMs =
                oldest == null ? 0 : Math.max(0, System.currentTimeMillis() - NANOSECONDS.toMillis(oldest.timeNs()));
        fields.put("backlog_results", results);
        fields.put("backlog_bytes", bytes);
        fields.put("backlog_age_ms", ageMs);
        line(
                "backlog",
                results == 0
                        ? "none"
                        : results + " results, " + Quantities.size(bytes)
                                + (oldest == null
                                        ? ""
                                        : ", the oldest " + Quantities.duration(MILLISECONDS.toNanos(ageMs)) + " old"));
    }

    private void addHistory(JournalReader journal) {
        fields.put(
                "lost",
                journal.lost().stream()
                        .map(lost -> new TreeMap<>(Map.of("first", lost.first(), "last", lost.last())))
                        .toList());
        journal.lost().forEach(lost -> line("lost", lost + ", given up by a repair or after a power cut"));

        List<Run> runs = journal.identity().runs();
        Timestamps exact = Timestamps.exact();
        Timestamps local = Timestamps.local();
        fields.put(
                "runs",
                runs.stream()
                        .map(run -> new TreeMap<>(Map.of(
                                "run",
                                run.number(),
                                "started",
                                exact.format(run.startedNs()),
                                "first_sequence",
                                run.firstSequence())))
                        .toList());
        line("runs", runs.size() + (runs.size() > RUNS_SHOWN ? ", the last " + RUNS_SHOWN + ":" : ""));
        for (Run run : runs.subList(Math.max(0, runs.size() - RUNS_SHOWN), runs.size())) {
            line("", local.format(run.startedNs()) + " from sequence " + run.firstSequence());
        }
    }

    private void addDetail(JournalReader journal, RowReader rows, long last) {
        Breakdown breakdown = new Breakdown();
        try (ProgressLine progress = new ProgressLine()) {
            LongConsumer onProgress =
                    progress.over("reading", journal.position().first(), last);
            rows.select(0, last);
            for (Row row = rows.next(); row != null; row = rows.next()) {
                breakdown.add(row);
                onProgress.accept(row.sequence());
            }
        }
        fields.putAll(breakdown.fields());
        lines.addAll(breakdown.lines());
    }

    private void line(String name, String value) {
        lines.add(name + " ".repeat(14 - name.length()) + value);
    }
}
