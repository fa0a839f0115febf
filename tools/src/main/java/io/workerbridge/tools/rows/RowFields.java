package io.workerbridge.tools.rows;

import io.workerbridge.api.ActionRef;
import io.workerbridge.api.Result;
import io.workerbridge.api.Status;
import io.workerbridge.api.Timing;
import io.workerbridge.api.WorkerState;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;

/** Every field of a row under its name in JSON and CSV. Values are strings, numbers, booleans, lists and maps. */
public final class RowFields {
    /** Every name that a row may have. New ones go at the end, because CSV readers count columns. */
    static final List<String> NAMES = List.of(
            "sequence",
            "time",
            "type",
            "action_id",
            "status",
            "status_name",
            "acknowledged",
            "action_type",
            "controller_id",
            "action_sequence",
            "action_received",
            "result_sent",
            "latency_ns",
            "message",
            "begin",
            "end",
            "duration_ns",
            "copy_input_begin",
            "copy_input_end",
            "copy_input_duration_ns",
            "exec_begin",
            "exec_end",
            "exec_duration_ns",
            "copy_output_begin",
            "copy_output_end",
            "copy_output_duration_ns",
            "gpu_id",
            "gpu_clock_before",
            "gpu_clock",
            "body_bytes",
            "input_size",
            "output_size",
            "batch_sizes",
            "batch_exec_times_ns",
            "weights_size_in_cache",
            "weights_pages",
            "weights_load_time_ns",
            "copies_created",
            "page_size",
            "host_weights_cache_size",
            "host_io_pool_size",
            "gpus",
            "models",
            "key",
            "traceback",
            "journal");

    private static final TimingNames WHOLE = new TimingNames("");
    private static final TimingNames COPY_INPUT = new TimingNames("copy_input_");
    private static final TimingNames EXEC = new TimingNames("exec_");
    private static final TimingNames COPY_OUTPUT = new TimingNames("copy_output_");

    private final Timestamps timestamps = Timestamps.exact();

    private record TimingNames(String begin, String end, String duration) {
        TimingNames(String prefix) {
            this(prefix + "begin", prefix + "end", prefix + "duration_ns");
        }
    }

    public Map<String, Object> of(Row row, Origin origin) {
        Result result = row.result();
        ActionRef ref = result.ref();
        Map<String, Object> fields = new LinkedHashMap<>(64);
        fields.put("sequence", row.sequence());
        fields.put("time", timestamps.format(row.timeNs()));
        fields.put("type", row.type());
        fields.put("action_id", ref.id());
        fields.put("status", result.status());
        fields.put("status_name", Status.name(result.status()));
        fields.put("acknowledged", row.acknowledged());
        fields.put("action_type", Row.nameOf(ref.type()));
        if (ref.controllerId() != 0) {
            fields.put("controller_id", Row.id(ref.controllerId()));
            fields.put("action_sequence", ref.sequence());
        }
        fields.put("action_received", timestamps.format(ref.receivedNs()));
        fields.put("result_sent", timestamps.format(ref.answeredNs()));
        if (row.latencyNs() >= 0) {
            fields.put("latency_ns", row.latencyNs());
        }
        putOwnFields(row, fields);
        putUnlessEmpty("key", ref.tags().key(), fields);
        putUnlessEmpty("traceback", ref.tags().traceback(), fields);
        putUnlessEmpty("journal", origin.journal(), fields);
        return fields;
    }

    private static void putUnlessEmpty(String name, String text, Map<String, Object> fields) {
        if (!text.isEmpty()) {
            fields.put(name, text);
        }
    }

    private void putOwnFields(Row row, Map<String, Object> fields) {
        Result result = row.result();
        if (result instanceof Result.Failure failure) {
            fields.put("message", failure.message());
        } else if (result instanceof Result.Infer infer) {
            put(COPY_INPUT, infer.copyInput(), fields);
            put(EXEC, infer.exec(), fields);
            put(COPY_OUTPUT, infer.copyOutput(), fields);
            fields.put("gpu_id", infer.gpuId());
            fields.put("gpu_clock_before", infer.gpuClockBefore());
            fields.put("gpu_clock", infer.gpuClock());
            fields.put("body_bytes", row.bodyBytes());
        } else if (result instanceof Result.LoadWeights load) {
            put(WHOLE, load.timing(), fields);
        } else if (result instanceof Result.EvictWeights evict) {
            put(WHOLE, evict.timing(), fields);
        } else if (result instanceof Result.LoadModelFromDisk load) {
            put(WHOLE, load.timing(), fields);
            fields.put("input_size", load.inputSize());
            fields.put("output_size", load.outputSize());
            fields.put("batch_sizes", load.batchSizes());
            fields.put("batch_exec_times_ns", load.batchExecTimesNs());
            fields.put("weights_size_in_cache", load.weightsSizeInCache());
            fields.put("weights_pages", load.weightsPages());
            fields.put("weights_load_time_ns", load.weightsLoadTimeNs());
            fields.put("copies_created", load.copiesCreated());
        } else if (result instanceof Result.GetWorkerState worker) {
            WorkerState state = worker.state();
            fields.put("page_size", state.pageSize());
            fields.put("host_weights_cache_size", state.hostWeightsCacheSize());
            fields.put("host_io_pool_size", state.hostIoPoolSize());
            fields.put("gpus", state.gpus().stream().map(RowFields::of).toList());
            fields.put("models", state.models().stream().map(RowFields::of).toList());
        }
    }

    private void put(TimingNames names, Timing timing, Map<String, Object> fields) {
        fields.put(names.begin(), timestamps.format(timing.beginNs()));
        fields.put(names.end(), timestamps.format(timing.endNs()));
        fields.put(names.duration(), timing.durationNs());
    }

    private static Map<String, Object> of(WorkerState.Gpu gpu) {
        Map<String, Object> fields = new LinkedHashMap<>();
        fields.put("id", gpu.id());
        fields.put("weights_cache_size", gpu.weightsCacheSize());
        fields.put("weights_cache_pages", gpu.weightsCachePages());
        fields.put("model_ids", gpu.modelIds());
        fields.put("io_pool_size", gpu.ioPoolSize());
        fields.put("workspace_pool_size", gpu.workspacePoolSize());
        return fields;
    }

    private static Map<String, Object> of(WorkerState.Model model) {
        Map<String, Object> fields = new LinkedHashMap<>();
        fields.put("id", model.id());
        fields.put("source", model.source());
        fields.put("input_size", model.inputSize());
        fields.put("output_size", model.outputSize());
        fields.put("batch_sizes", model.batchSizes());
        fields.put("batch_exec_times_ns", model.batchExecTimesNs());
        fields.put("weights_size", model.weightsSize());
        fields.put("weights_pages", model.weightsPages());
        fields.put("weights_load_time_ns", model.weightsLoadTimeNs());
        if (!model.layout().isEmpty()) {
            fields.put("layout", model.layout());
        }
        return fields;
    }
}
