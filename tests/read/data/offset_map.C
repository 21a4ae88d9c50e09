// Writes offset_map.root, whose baskets do not say where their entries begin, and with a ROOT before 6.34
// old_rntuple.root: root -l -b -q offset_map.C
#include <ROOT/RNTuple.hxx>
#include <ROOT/RNTupleWriter.hxx>
#include <vector>

void fill(const char *name, bool flush) {
  auto tree = new TTree(name, "");
  ROOT::TIOFeatures features;
  features.Set(ROOT::Experimental::EIOFeatures::kGenerateOffsetMap);
  tree->SetIOFeatures(features);
  int n;
  float vz, pt[9], p[9][3];
  std::vector<float> v;
  tree->Branch("n", &n, "n/I");
  tree->Branch("vz", &vz, "vz/F");
  tree->Branch("pt", pt, "pt[n]/F", 400);  // its baskets end elsewhere than the counter's
  tree->Branch("p", p, "p[n][3]/F", 900);
  tree->Branch("v", &v);
  for (int entry = 0; entry < 100; entry++) {
    vz = entry, n = entry % 7, v.clear();
    for (int k = 0; k < n; k++) v.push_back(pt[k] = p[k][2] = entry + k / 8.), p[k][0] = p[k][1] = 0;
    tree->Fill();
  }
  if (flush) tree->Write(); else tree->AutoSave();
  tree->ResetBranchAddresses();
}

void offset_map() {
  TFile file("offset_map.root", "RECREATE");
  fill("t", true);
  fill("unflushed", false);
  auto model = ROOT::Experimental::RNTupleModel::Create();
  *model->MakeField<std::vector<float>>("pt") = {1, 2};
  ROOT::Experimental::RNTupleWriter::Recreate(std::move(model), "events", "old_rntuple.root")->Fill();
}
