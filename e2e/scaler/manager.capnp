# The manager dialect, for pycapnp. Release 2 ships its schema only in compiled form.
@0xd6f1c0a95b3e7a41;

struct Capability {
  name @0 :Text;
  value @1 :Int64;
}

struct Heartbeat {
  maxTaskConcurrency @0 :UInt32;
  capabilities @1 :List(Capability);
  workerManagerID @2 :Data;
}

struct Echo {}

struct Request {
  taskConcurrency @0 :UInt32;
  capabilities @1 :List(Capability);
}

struct Command {
  setDesiredTaskConcurrencyRequests @0 :List(Request);
}

struct Message {
  union {
    m0 @0 :Data; m1 @1 :Data; m2 @2 :Data; m3 @3 :Data; m4 @4 :Data;
    m5 @5 :Data; m6 @6 :Data; m7 @7 :Data; m8 @8 :Data; m9 @9 :Data;
    m10 @10 :Data; m11 @11 :Data; m12 @12 :Data; m13 @13 :Data; m14 @14 :Data;
    m15 @15 :Data; m16 @16 :Data; m17 @17 :Data; m18 @18 :Data; m19 @19 :Data;
    m20 @20 :Data; m21 @21 :Data; m22 @22 :Data; m23 @23 :Data; m24 @24 :Data;
    workerManagerHeartbeat @25 :Heartbeat;
    workerManagerHeartbeatEcho @26 :Echo;
    workerManagerCommand @27 :Command;
  }
}
