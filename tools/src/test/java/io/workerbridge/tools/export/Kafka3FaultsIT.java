package io.workerbridge.tools.export;

import io.workerbridge.tools.testing.Broker;
import java.nio.file.Path;

class Kafka3FaultsIT extends BrokerFaultsCheck {
    @Override
    Broker newBroker(Path home) throws Exception {
        return Broker.ofKafka3(home);
    }
}
