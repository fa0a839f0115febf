package io.workerbridge.tools.compatibility;

class ReleaseOneIT extends ReleaseCheck {
    ReleaseOneIT() {
        super("1.0.0", 1);
    }
}
