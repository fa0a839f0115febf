package io.workerbridge.tools.model;

import static java.util.stream.Collectors.joining;

import io.workerbridge.protocol.Text;
import io.workerbridge.tools.cli.Failure;
import io.workerbridge.tools.cli.Json;
import io.workerbridge.tools.cli.Output;
import io.workerbridge.tools.cli.ReportFormat;
import io.workerbridge.tools.cli.Subcommand;
import io.workerbridge.tools.tensor.Layout;
import io.workerbridge.tools.tensor.Slot;
import io.workerbridge.tools.worker.onnx.Inspection;
import io.workerbridge.tools.worker.onnx.Port;
import io.workerbridge.tools.worker.runtime.ActionFailure;
import io.workerbridge.tools.worker.runtime.ModelPaths;
import java.io.IOException;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import picocli.CommandLine;
import picocli.CommandLine.Command;
import picocli.CommandLine.Option;
import picocli.CommandLine.Parameters;

/** Shows how an ONNX model's tensors lie in an item. */
@Command(
        name = "model",
        description = {
            "Shows an ONNX model's tensors, their places in an item, and what the model still needs.",
            "It tries the model as the onnx worker would, starts no worker, and exits with 1 if it would be refused."
        },
        footer = {
            "  workerbridge model models/minilm.onnx",
            "  workerbridge model models/minilm --format json > minilm.layout"
        })
public final class ModelCommand implements Subcommand {
    @Parameters(paramLabel = "PATH", description = "The model, with or without .onnx, or its directory.")
    private String path = "";

    @Option(names = "--format", paramLabel = "text|json", description = "JSON is what send --layout reads.")
    private ReportFormat format = ReportFormat.TEXT;

    @Override
    public Integer call() throws IOException {
        Inspection model;
        try {
            model = Inspection.of(ModelPaths.unconfined(), path);
        } catch (ActionFailure e) {
            throw new Failure(Text.reason(e), e);
        }
        Optional<Layout> layout = model.layout();
        List<Map<String, Object>> inputs = describe(model.inputs(), layout.map(Layout::inputs));
        List<Map<String, Object>> outputs = describe(model.outputs(), layout.map(Layout::outputs));
        try (Output out = new Output()) {
            if (format == ReportFormat.JSON) {
                printJson(model, inputs, outputs, out);
            } else {
                printText(model, inputs, outputs, out);
            }
        }
        return layout.isPresent() ? CommandLine.ExitCode.OK : CommandLine.ExitCode.SOFTWARE;
    }

    private static List<Map<String, Object>> describe(List<Port> ports, Optional<List<Slot>> slots) {
        if (slots.isEmpty()) {
            return ports.stream().map(port -> describe(port, Map.of())).toList();
        }
        return slots.get().stream()
                .flatMap(slot -> ports.stream()
                        .filter(port -> port.name().equals(slot.name()))
                        .map(port -> describe(port, Layout.fieldsOf(slot))))
                .toList();
    }

    private static Map<String, Object> describe(Port port, Map<String, Object> place) {
        Map<String, Object> fields = new LinkedHashMap<>();
        fields.put("name", port.name());
        fields.put("type", port.kind());
        fields.put("declared_shape", port.declaredShape());
        fields.putAll(place);
        return fields;
    }

    private static List<String> leftOut(Inspection model, List<Map<String, Object>> outputs) {
        return model.outputs().stream()
                .map(Port::name)
                .filter(name -> outputs.stream().noneMatch(output -> name.equals(output.get("name"))))
                .toList();
    }

    private static void printJson(
            Inspection model, List<Map<String, Object>> inputs, List<Map<String, Object>> outputs, Output out)
            throws IOException {
        Map<String, Object> report = new LinkedHashMap<>();
        report.put("inputs", inputs);
        report.put("outputs", outputs);
        model.layout().ifPresent(layout -> {
            report.put("input_size", layout.inputBytes());
            report.put("output_size", layout.outputBytes());
            report.put("batch_in_one_call", model.runsBatchInOneCall());
        });
        report.put("left_out", leftOut(model, outputs));
        report.put("needs", model.needs());
        report.put("notes", model.notes());
        new Json(out).line(report);
    }

    private static void printText(
            Inspection model, List<Map<String, Object>> inputs, List<Map<String, Object>> outputs, Output out) {
        List<List<String>> rows =
                new ArrayList<>(List.of(List.of("", "NAME", "TYPE", "DECLARED", "IN AN ITEM", "OFFSET", "BYTES")));
        inputs.forEach(fields -> rows.add(row("input", fields)));
        outputs.forEach(fields -> rows.add(row("output", fields)));
        for (List<String> row : rows) {
            out.line(IntStream.range(0, row.size())
                    .mapToObj(column -> pad(row.get(column), column, rows))
                    .collect(joining("  "))
                    .stripTrailing());
        }
        leftOut(model, outputs).forEach(name -> out.line("left out: " + Text.printable(name)));
        model.layout()
                .ifPresent(layout -> out.line("ready: an item is " + layout.inputBytes() + " bytes in and "
                        + layout.outputBytes() + " out, and a batch runs "
                        + (model.runsBatchInOneCall() ? "in one call" : "item by item")));
        model.notes().forEach(note -> out.line("note: " + Text.printable(note)));
        model.needs().forEach(need -> out.line("not ready: " + Text.printable(need)));
    }

    private static String pad(String cell, int column, List<List<String>> rows) {
        return cell
                + " "
                        .repeat(rows.stream()
                                        .mapToInt(row -> row.get(column).length())
                                        .max()
                                        .orElse(0)
                                - cell.length());
    }

    private static List<String> row(String side, Map<String, Object> fields) {
        return Stream.concat(
                        Stream.of(side),
                        Stream.of("name", "type", "declared_shape", "shape", "offset", "bytes")
                                .map(key -> Text.printable(String.valueOf(fields.getOrDefault(key, "-")))))
                .toList();
    }
}
