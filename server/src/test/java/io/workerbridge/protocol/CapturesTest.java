package io.workerbridge.protocol;

import static org.assertj.core.api.Assertions.assertThat;
import static org.junit.jupiter.api.Assumptions.assumeTrue;

import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.ObjectMapper;
import io.workerbridge.api.ActionRef;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.Iterator;
import java.util.List;
import java.util.Map;
import java.util.stream.Stream;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** Holds the codecs to traffic that was recorded between Clockwork's own programs. */
class CapturesTest {
    private static final Path CAPTURES = Path.of("../../shared/data/captures");

    /** Where the API's name for a field is not Clockwork's in camel case, with or without "Ns". */
    private static final Map<String, String> RENAMED = Map.ofEntries(
            Map.entry("no_of_copies", "copies"),
            Map.entry("supported_batch_sizes", "batchSizes"),
            Map.entry("num_weights_pages", "weightsPages"),
            Map.entry("weights_load_time_nanos", "weightsLoadTimeNs"),
            Map.entry("batch_size_exec_times_nanos", "batchExecTimesNs"),
            Map.entry("copy_input_timing", "copyInput"),
            Map.entry("exec_timing", "exec"),
            Map.entry("copy_output_timing", "copyOutput"),
            Map.entry("worker_memory_info", "state"),
            Map.entry("weights_cache_total_pages", "weightsCachePages"));

    @ParameterizedTest
    @ValueSource(
            strings = {"script.to-worker", "script.to-controller", "controller.to-worker", "controller.to-controller"})
    void everyFrameDecodesToItsRecordedValuesAndEncodesAgain(String name) throws Exception {
        assumeTrue(Files.isDirectory(CAPTURES), "the captures are absent");
        byte[] bytes = Files.readAllBytes(CAPTURES.resolve(name + ".bin"));
        Iterator<String> lines =
                Files.readAllLines(CAPTURES.resolve(name + ".jsonl")).iterator();
        Prefix.Sender sender = name.endsWith("to-worker") ? Prefix.Sender.CONTROLLER : Prefix.Sender.WORKER;

        MemoryLink.readAll(bytes, sender, () -> 1000, frame -> {
            JsonNode line = new ObjectMapper().readTree(lines.next());
            int start = line.get("offset").asInt() + Prefix.LENGTH;
            int bodyStart = start + line.get("header_len").asInt();
            byte[] header = Arrays.copyOfRange(bytes, start, bodyStart);
            assertThat(frame.type()).isEqualTo(line.get("type").asInt());
            assertThat(frame.messageId()).isEqualTo(line.get("msg_id").asLong());
            assertThat(frame.body().toByteArray())
                    .isEqualTo(Arrays.copyOfRange(
                            bytes, bodyStart, bodyStart + line.get("body_len").asInt()));

            Object value = Oracle.decode(frame.type(), header);
            assertFields(value, line.get("proto"));
            byte[] again = Oracle.encode(value);
            assertThat(Oracle.parse(frame.type(), again).getAllFields().keySet())
                    .isEqualTo(Oracle.parse(frame.type(), header).getAllFields().keySet());
            // Clockwork's emulated worker often leaves action_received 0, and this one never does.
            if (line.get("proto").path("action_received").asLong(1) != 0) {
                assertThat(again).isEqualTo(header);
            }
        });
        assertThat(lines).isExhausted();
    }

    private static void assertFields(Object value, JsonNode expected) {
        if (expected.isObject()) {
            expected.properties().forEach(field -> assertFields(field(value, field.getKey()), field.getValue()));
        } else if (expected.isArray()) {
            assertThat((List<?>) value).hasSize(expected.size());
            for (int i = 0; i < expected.size(); i++) {
                assertFields(((List<?>) value).get(i), expected.get(i));
            }
        } else if (expected.isNumber()) {
            assertThat(((Number) value).longValue())
                    .isEqualTo(expected.canConvertToLong() ? expected.asLong() : Long.MAX_VALUE);
        } else {
            assertThat(value).isEqualTo(expected.asText());
        }
    }

    private static Object field(Object value, String name) {
        return switch (name) {
            case "action_id" -> ref(value).id();
            case "action_type" -> FrameType.of(ref(value).type()) - 1;
            case "action_received" -> ref(value).receivedNs();
            case "result_sent" -> ref(value).answeredNs();
            default -> component(value, RENAMED.getOrDefault(name, name).replace("_", ""));
        };
    }

    private static ActionRef ref(Object value) {
        return (ActionRef) component(value, "ref");
    }

    private static Object component(Object value, String name) {
        try {
            return Stream.of(value.getClass().getRecordComponents())
                    .filter(each -> each.getName().equalsIgnoreCase(name)
                            || each.getName().equalsIgnoreCase(name + "Ns"))
                    .findAny()
                    .orElseThrow()
                    .getAccessor()
                    .invoke(value);
        } catch (ReflectiveOperationException e) {
            throw new AssertionError(e);
        }
    }
}
