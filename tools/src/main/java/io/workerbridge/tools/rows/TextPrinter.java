package io.workerbridge.tools.rows;

import io.workerbridge.api.Result;
import io.workerbridge.api.Status;
import io.workerbridge.api.Tags;
import io.workerbridge.api.WorkerState;
import io.workerbridge.protocol.Text;
import io.workerbridge.tools.cli.Output;
import io.workerbridge.tools.text.Quantities;
import java.util.List;

/** One aligned line for each result, with the fields that matter for its type. */
public final class TextPrinter implements RowPrinter {
    private final Output out;
    private final Timestamps timestamps = Timestamps.local();
    private final StringBuilder line = new StringBuilder();
    private final boolean showsTracebacks;
    private boolean headed;

    public TextPrinter(Output out, boolean showsTracebacks) {
        this.showsTracebacks = showsTracebacks;
        this.out = out;
    }

    public static String details(Result result, int bodyBytes, Origin origin) {
        if (result instanceof Result.Failure failure) {
            return Text.printable(failure.message());
        }
        if (result instanceof Result.Infer infer) {
            return (origin.hasGpus() || infer.gpuId() != 0 ? "gpu=" + infer.gpuId() + " " : "") + "exec="
                    + Quantities.duration(infer.exec().durationNs()) + " output=" + bodyBytes + "B";
        }
        if (result instanceof Result.LoadWeights load) {
            return "took=" + Quantities.duration(load.timing().durationNs());
        }
        if (result instanceof Result.EvictWeights evict) {
            return "took=" + Quantities.duration(evict.timing().durationNs());
        }
        if (result instanceof Result.LoadModelFromDisk load) {
            return "copies=" + load.copiesCreated() + " input=" + load.inputSize() + "B output=" + load.outputSize()
                    + "B pages=" + load.weightsPages() + " batches="
                    + load.batchSizes().toString().replaceAll("[\\[\\] ]", "");
        }
        if (result instanceof Result.GetWorkerState worker) {
            List<WorkerState.Gpu> gpus = worker.state().gpus();
            return "gpus=" + gpus.size() + " models=" + worker.state().models().size() + " loaded="
                    + gpus.stream().mapToInt(gpu -> gpu.modelIds().size()).sum();
        }
        return "";
    }

    @Override
    public void print(Row row, Origin origin) {
        String time = timestamps.format(row.timeNs());
        if (!headed) {
            headed = true;
            print(
                    "SEQUENCE",
                    "TIME" + " ".repeat(time.length() - 4),
                    "TYPE",
                    "ACTION",
                    "STATUS",
                    "ACKED",
                    "LATENCY",
                    "DETAILS");
        }
        Result result = row.result();
        Tags tags = result.ref().tags();
        print(
                Long.toString(row.sequence()),
                time,
                Row.nameOf(result.ref().type()),
                Integer.toString(result.actionId()),
                Status.name(result.status()),
                row.acknowledged() ? "yes" : "no",
                row.latencyNs() < 0 ? "-" : Quantities.duration(row.latencyNs()),
                details(result, row.bodyBytes(), origin)
                        + quoted("key", tags.key())
                        + quoted("journal", origin.journal()));
        if (showsTracebacks) {
            tags.traceback().lines().forEach(each -> out.line("    | " + Text.printable(each)));
        }
    }

    private static String quoted(String name, String text) {
        String escaped = Text.printable(text.replace("\\", "\\\\").replace("\"", "\\\""));
        return text.isEmpty() ? "" : " " + name + "=\"" + escaped + "\"";
    }

    private void print(
            String sequence,
            String time,
            String type,
            String action,
            String status,
            String acknowledged,
            String latency,
            String details) {
        line.setLength(0);
        right(sequence, 10).append(time).append("  ");
        left(type, 20);
        right(action, 10);
        left(status, 27);
        left(acknowledged, 5);
        right(latency, 8).append(details);
        out.line(line.toString().stripTrailing());
    }

    private void left(String text, int width) {
        line.append(text).append(" ".repeat(Math.max(0, width - text.length()) + 2));
    }

    private StringBuilder right(String text, int width) {
        return line.append(" ".repeat(Math.max(0, width - text.length())))
                .append(text)
                .append("  ");
    }
}
