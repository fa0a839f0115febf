package io.workerbridge.tools;

import static java.nio.ByteOrder.LITTLE_ENDIAN;
import static java.util.concurrent.TimeUnit.MILLISECONDS;
import static org.assertj.core.api.Assertions.assertThat;
import static org.junit.jupiter.api.Assumptions.assumeTrue;

import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.ObjectMapper;
import io.workerbridge.api.EpochClock;
import io.workerbridge.api.Payload;
import io.workerbridge.api.Result;
import io.workerbridge.protocol.FrameType;
import io.workerbridge.protocol.HeaderReader;
import io.workerbridge.protocol.Prefix;
import io.workerbridge.protocol.ResultDecoder;
import io.workerbridge.tools.testing.Cli;
import java.io.IOException;
import java.net.InetAddress;
import java.net.Socket;
import java.nio.ByteBuffer;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.Iterator;
import java.util.List;
import java.util.Map;
import java.util.stream.Collectors;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;

/** Plays what Clockwork's own controller sent to a real worker, over a plain connection. */
class CapturesIT extends Cli {
    private static final Path DATA =
            Path.of("../../shared/data").toAbsolutePath().normalize();

    private Socket socket;

    private record Answer(int type, Result result, int bodyBytes) {}

    @BeforeEach
    void needsTheCaptures() {
        assumeTrue(Files.isDirectory(DATA), "the captures are absent");
    }

    @Test
    void theScriptGetsTheRecordedTypesStatusesAndSizes() throws IOException {
        open(serve("--models", DATA, "--config", DATA.resolve("worker.cfg"), "--plain-backlog", "skip"));
        byte[] actions = Files.readAllBytes(DATA.resolve("captures/script.to-worker.bin"));
        Iterator<JsonNode> expected = lines("script.to-controller").iterator();
        for (JsonNode action : lines("script.to-worker")) {
            socket.getOutputStream().write(movedToThePresent(actions, action, 0));
            Answer answer = read();
            JsonNode recorded = expected.next();
            assertThat(List.of(
                            answer.type(),
                            answer.result().actionId(),
                            answer.result().status(),
                            answer.bodyBytes()))
                    .as("%s", answer)
                    .containsExactly(
                            recorded.get("type").asInt(),
                            recorded.at("/proto/action_id").asInt(),
                            recorded.at("/proto/status").asInt(),
                            recorded.get("body_len").asInt());
            if (answer.result() instanceof Result.LoadModelFromDisk load) {
                assertThat(List.of(load.inputSize(), load.outputSize(), load.weightsSizeInCache()))
                        .containsExactly(602_112L, 4000L, 83_886_080L);
            }
        }
        assertThat(expected).isExhausted();
    }

    @Test
    void theSchedulersActionsEachGetOneFittingResult() throws Exception {
        // The recording names a model that is not among the data, so one with the same figures stands in.
        shell("mkdir models; cp -r '" + DATA + "/models/resnet18_batched' models/resnet50_v2; chmod -R u+w models")
                .ok();
        Running worker = serve("--plain-backlog", "skip");
        open(worker);
        byte[] bytes = Files.readAllBytes(DATA.resolve("captures/controller.to-worker.bin"));
        List<JsonNode> actions = lines("controller.to-worker");
        for (JsonNode setUp : actions.subList(0, 2)) {
            socket.getOutputStream().write(movedToThePresent(bytes, setUp, 0));
            assertThat(read().result().status()).isZero();
        }
        List<JsonNode> timed = actions.subList(2, actions.size());
        long shiftNs = EpochClock.nowNs()
                + MILLISECONDS.toNanos(500)
                - timed.get(0).get("timestamp").asLong();
        for (JsonNode action : timed) {
            socket.getOutputStream().write(movedToThePresent(bytes, action, shiftNs));
        }
        Map<Integer, JsonNode> unanswered = timed.stream()
                .collect(
                        Collectors.toMap(action -> action.at("/proto/action_id").asInt(), action -> action));
        int successes = 0;
        while (!unanswered.isEmpty()) {
            Answer answer = read();
            JsonNode action = unanswered.remove(answer.result().actionId());
            assertThat(FrameType.of(answer.result().ref().type()))
                    .isEqualTo(action.get("type").asInt());
            // A busy machine can miss a window, and then the weights may be absent too.
            assertThat(answer.result().status()).isIn(0, 51, 81, 82);
            if (answer.result() instanceof Result.Infer infer) {
                assertThat(infer.exec().beginNs() - shiftNs)
                        .isBetween(
                                action.at("/proto/earliest").asLong(),
                                action.at("/proto/latest").asLong());
                assertThat(infer.gpuClock()).isEqualTo(1380);
                successes++;
            }
        }
        System.out.println(successes + " of " + timed.size() + " actions were Infers that ran in their windows");
        worker.process().destroy();
        assertThat(socket.getInputStream().read())
                .as("a clean close, and nothing more")
                .isEqualTo(-1);
    }

    private void open(Running worker) throws IOException {
        socket = closing(new Socket(InetAddress.getLoopbackAddress(), worker.port()));
        socket.setSoTimeout(120_000);
    }

    private static List<JsonNode> lines(String name) throws IOException {
        return new ObjectMapper()
                .readerFor(JsonNode.class)
                .<JsonNode>readValues(
                        DATA.resolve("captures/" + name + ".jsonl").toFile())
                .readAll();
    }

    /** The recorded frame, sent now by a controller on the same clock, with its window shifted. */
    private static byte[] movedToThePresent(byte[] capture, JsonNode action, long shiftNs) {
        int start = action.get("offset").asInt();
        int headerEnd = Prefix.LENGTH + action.get("header_len").asInt();
        ByteBuffer frame = ByteBuffer.wrap(Arrays.copyOfRange(
                        capture,
                        start,
                        start + headerEnd + action.get("body_len").asInt()))
                .order(LITTLE_ENDIAN);
        frame.putLong(32, EpochClock.nowNs()).putLong(40, Long.MAX_VALUE);
        for (int at = Prefix.LENGTH; shiftNs != 0 && at + Long.BYTES <= headerEnd; at++) {
            long value = frame.getLong(at);
            if (value == action.at("/proto/earliest").asLong()
                    || value == action.at("/proto/latest").asLong()) {
                frame.putLong(at, value + shiftNs);
                at += Long.BYTES - 1;
            }
        }
        return frame.array();
    }

    private Answer read() throws IOException {
        ByteBuffer prefix = ByteBuffer.wrap(socket.getInputStream().readNBytes(Prefix.LENGTH))
                .order(LITTLE_ENDIAN);
        byte[] header = socket.getInputStream().readNBytes((int) prefix.getLong(0));
        byte[] body = socket.getInputStream().readNBytes((int) prefix.getLong(8));
        int type = (int) prefix.getLong(16);
        assertThat(type).isBetween(100, 106);
        return new Answer(
                type,
                ResultDecoder.decode(type, new HeaderReader().parse(header, 0, header.length), Payload.EMPTY, false),
                body.length);
    }
}
