import Lean

/-!
# Nothing escapes the audit

`lake env lean --run Coverage.lean` loads every file under `Augtree/`, and fails unless

* every declaration there, listed or not, rests on Lean's three axioms alone;
* `Audit.lean` lists every numbered claim and every theorem on linearizability, progress or safety;
* the README or the ledger names each listed theorem, and the README each file with a definition that
  its statement needs.

It prints those definitions. With the theorems' statements, they are all that an auditor reads.
-/

open Lean

def standardAxioms : List Name := [``propext, ``Classical.choice, ``Quot.sound]

def mentions (text part : String) : Bool := (text.splitOn part).length > 1

def fileOf (module : Name) : String := "/".intercalate (module.components.map toString) ++ ".lean"

/-- The module of one of our declarations. -/
def ownModule (env : Environment) (name : Name) : Option Name := do
  let module ← env.header.moduleNames[(← env.getModuleIdxFor? name).toNat]?
  guard (module.getRoot = `Augtree)
  return module

/-- Adds the definitions that `name` means something by. A theorem's proof is no part of that. -/
partial def meaning (env : Environment) (seen : NameSet) (name : Name) : NameSet := Id.run do
  if seen.contains name ∨ (ownModule env name).isNone then return seen
  let some info := env.find? name | return seen
  let more := match info with
    | .defnInfo d => d.value.getUsedConstants
    | .inductInfo i => i.ctors.toArray
    | _ => #[]
  return (info.type.getUsedConstants ++ more).foldl (meaning env) (seen.insert name)

/-- The axioms below `name` that no earlier call has met. One walk serves all the declarations. -/
partial def newAxioms (env : Environment) (name : Name) : StateM (Std.HashSet Name) (List Name) := do
  if (← get).contains name then return []
  modify (·.insert name)
  let some info := env.find? name | return []
  let below ← info.getUsedConstantsAsSet.toList.flatMapM (newAxioms env)
  return if info matches .axiomInfo _ then name :: below else below

/-- Whether it stands in the source as a definition or a type, and was not generated from one. -/
def isWritten (name : Name) : CoreM Bool := do
  let env ← getEnv
  return (env.find? name matches some (.defnInfo _) | some (.inductInfo _)) &&
    (← findDeclarationRangesCore? name).isSome && !(privateToUserName name).isInternalDetail &&
    !env.isProjectionFn name && !name.components.any (·.toString.startsWith "inst")

def mustBeListed (name : Name) : Bool :=
  let last := name.getString!
  ["claim", "definition", "invariant"].any (fun word =>
      last.startsWith word && (last.drop word.length).startsWith Char.isDigit) ||
    ["_linearizable", "_lock_free", "_wait_free", "_safe"].any (last.endsWith ·)

def complaints (audit readme : String) : CoreM (Array String) := do
  let env ← getEnv
  let listed := (audit.splitOn "\n").filterMap fun line =>
    (line.dropPrefix? "#print axioms ").map fun name => `Augtree ++ name.toString.toName
  let mut found := #[]
  let mut theorems := 0
  let mut walked := {}
  for module in env.header.moduleNames, data in env.header.moduleData do
    unless module.getRoot = `Augtree do continue
    for info in data.constants do
      let (axioms, more) := (newAxioms env info.name).run walked
      walked := more
      for other in axioms.filter (· ∉ standardAxioms) do
        found := found.push s!"{info.name} rests on {other}"
      if info.isTheorem && !info.name.isInternalDetail then
        if (← findDeclarationRangesCore? info.name).isSome then theorems := theorems + 1
        if mustBeListed info.name ∧ info.name ∉ listed then
          found := found.push s!"Audit.lean does not list {info.name}"
  for name in listed do
    unless mentions readme s!"{name.getString!}`" do
      found := found.push s!"neither README.md nor the ledger names {name}"
  IO.println s!"Looked at the axioms of all {theorems} theorems. The {listed.length} listed ones need:"
  let needed ← (listed.foldl (meaning env) {}).toList.filterM isWritten
  for module in env.header.moduleNames do
    let own := needed.filter (ownModule env · = module)
    if own.isEmpty then continue
    let names := own.map fun name => toString ((privateToUserName name).replacePrefix `Augtree .anonymous)
    IO.println s!"{fileOf module}: {", ".intercalate names.mergeSort}"
    unless mentions readme s!"({fileOf module})" do
      found := found.push s!"README.md does not send the auditor to {fileOf module}"
  return found

def main : IO UInt32 := do
  initSearchPath (← findSysroot)
  let files := (← System.FilePath.walkDir "Augtree").filter (·.extension = some "lean")
  let modules := files.map fun file => (file.withExtension "").components.foldl Name.str .anonymous
  let env ← importModules ((modules.qsort Name.lt).map ({ module := · })) {}
  let check := complaints (← IO.FS.readFile "Audit.lean")
    ((← IO.FS.readFile "README.md") ++ (← IO.FS.readFile "../README.md"))
  let (found, _) ← check.toIO { fileName := "", fileMap := default, maxHeartbeats := 0 } { env }
  for complaint in found do IO.eprintln s!"error: {complaint}"
  return if found.isEmpty then 0 else 1
