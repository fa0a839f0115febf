package io.workerbridge.tools.export;

import static org.assertj.core.api.Assertions.assertThat;
import static org.junit.jupiter.api.Assumptions.assumeTrue;

import io.workerbridge.api.Action;
import io.workerbridge.client.WorkerClient;
import io.workerbridge.journal.reader.JournalReader;
import io.workerbridge.tools.testing.Broker;
import io.workerbridge.tools.testing.PowerCuts;
import java.nio.file.Path;
import java.util.List;
import java.util.Map;
import java.util.stream.Stream;
import org.apache.kafka.clients.consumer.ConsumerRecord;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

@Tag("long")
class ExportPowerCutIT extends PowerCuts {
    @Test
    void sequencesThatAPowerCutFreesAreExportedAgainBehindANotice(@TempDir Path home) throws Exception {
        mountNewImage("image", "64M");
        Broker broker = closing(new Broker(home));
        String topic = broker.newTopic("results", 1, Map.of());
        Object[] export = {"export", journal(), "--kafka", broker.address(), "--topic", topic};
        store(Stream.of(output(1, new byte[1]), output(2, new byte[1])));
        Running worker = serve("--worker", "echo", "--journal", journal(), "--sync", "never");
        try (WorkerClient client = connect(worker)) {
            client.submit(new Action.ClearCache(3)).get();
            client.submit(new Action.ClearCache(4)).get();
        }
        run(export).ok();

        cutPowerToDiskFirst(worker);
        restorePower();
        store(Stream.of(output(5, new byte[1])));
        try (JournalReader reader = JournalReader.open(journal())) {
            assumeTrue(reader.lastSequence() < 4, "the kernel wrote a result out before the cut");
        }
        assertThat(run(export).ok().err()).contains("sequences 3 to 4", "a power cut");

        List<ConsumerRecord<String, String>> records = broker.read(topic);
        assertThat(records)
                .map(record -> Broker.header(record, "kind") + " " + Broker.header(record, "sequence"))
                .containsExactly("result 1", "result 2", "result 3", "result 4", "reused 3", "result 3");
        assertThat(records).map(ConsumerRecord::key).doesNotHaveDuplicates();
    }
}
