package io.workerbridge.tools.compatibility;

class ReleaseThreeIT extends ReleaseCheck {
    ReleaseThreeIT() {
        super("1.2.0", 2);
    }
}
